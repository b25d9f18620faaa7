import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
SOURCE = ROOT / "service"


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    """Built by way of the source archive, from only the files that the Dockerfile copies."""
    folder = tmp_path_factory.mktemp("wheel")
    shutil.copytree(SOURCE, folder / "service", ignore=shutil.ignore_patterns("__pycache__", "*.egg-info"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, folder)
    build = subprocess.run(
        [sys.executable, "-m", "build", "--no-isolation"], cwd=folder, capture_output=True, text=True
    )
    assert build.returncode == 0, build.stdout + build.stderr
    with zipfile.ZipFile(next((folder / "dist").glob("*.whl"))) as archive:
        yield archive


def test_the_wheel_holds_every_file_of_the_package_and_nothing_else(wheel):
    files = (file for file in (SOURCE / "mcprice").rglob("*") if file.is_file() and "__pycache__" not in file.parts)
    expected = {file.relative_to(SOURCE).as_posix() for file in files if not file.name.startswith(".")}
    assert "mcprice/web/static/vendor/uplot/LICENSE" in expected
    assert {name for name in wheel.namelist() if ".dist-info/" not in name} == expected


def test_the_wheel_installs_the_command(wheel):
    (entry_points,) = (name for name in wheel.namelist() if name.endswith("entry_points.txt"))
    assert "mcprice = mcprice.cli:main" in wheel.read(entry_points).decode()
