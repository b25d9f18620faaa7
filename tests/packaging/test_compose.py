import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from distributed.cli import dask_scheduler, dask_worker

COMPOSE = Path(__file__).parents[2] / "docker-compose.yml"
DOCUMENT = yaml.safe_load(COMPOSE.read_text())
SERVICES = DOCUMENT["services"]


def fits_schema(file):
    command = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec", file]
    return subprocess.run(command, capture_output=True).returncode == 0


def test_the_file_fits_the_compose_schema_and_a_misspelt_copy_does_not(tmp_path):
    misspelt = tmp_path / "docker-compose.yml"
    misspelt.write_text(COMPOSE.read_text().replace("depends_on", "depend_on"))
    assert fits_schema(COMPOSE)
    assert not fits_schema(misspelt)


def test_without_the_profile_one_service_starts_and_needs_no_scheduler():
    (plain,) = (service for service in SERVICES.values() if "profiles" not in service)
    assert "depends_on" not in plain
    assert "MCPRICE_SCHEDULER" not in plain.get("environment", {})


def test_only_the_rest_service_is_published_and_only_on_loopback():
    published = {name: service["ports"] for name, service in SERVICES.items() if "ports" in service}
    assert published == {"mcprice": ["127.0.0.1:8000:8000"], "front": ["127.0.0.1:8001:8000"]}
    assert SERVICES["scheduler"]["networks"] == SERVICES["worker"]["networks"] == ["cluster"]
    assert DOCUMENT["networks"]["cluster"]["internal"]


def test_the_front_and_the_workers_name_the_same_scheduler():
    assert SERVICES["front"]["environment"]["MCPRICE_SCHEDULER"] in SERVICES["worker"]["command"]
    assert "cluster" in SERVICES["front"]["networks"]


@pytest.mark.parametrize(("name", "module"), [("scheduler", dask_scheduler), ("worker", dask_worker)])
def test_dask_understands_the_commands(name, module):
    program, subcommand, *arguments = SERVICES[name]["command"]
    options = module.main.make_context(name, arguments).params
    assert (program, subcommand) == ("dask", name)
    assert options["dashboard"] is False
    assert not options.get("preload_argv")  # where Dask puts the flags that it does not know
