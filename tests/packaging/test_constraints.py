import re
import tomllib
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[2]
LINES = [line for line in (ROOT / "constraints.txt").read_text().splitlines() if not line.startswith("#")]


def test_each_line_pins_one_version_and_names_no_address():
    assert LINES
    assert [line for line in LINES if not re.fullmatch(r"[\w.-]+==[\w.]+", line)] == []


def test_every_declared_dependency_is_pinned_within_its_range():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    groups = [project["dependencies"], *project["optional-dependencies"].values()]
    pins = {canonicalize_name(name): version for name, version in (line.split("==") for line in LINES)}
    for requirement in (Requirement(text) for group in groups for text in group):
        if requirement.name != "mcprice":
            version = pins.get(canonicalize_name(requirement.name))
            assert version and version in requirement.specifier, f"pin {requirement} in constraints.txt"
