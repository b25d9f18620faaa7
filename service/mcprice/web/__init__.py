"""The workbench, the API explorer and the example requests that both offer."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from fastapi import FastAPI

_HERE = Path(__file__).parent


def examples() -> dict[str, dict[str, Any]]:
    """Price requests by name. Between them they use every contract and every model."""
    return {file.stem: json.loads(file.read_bytes()) for file in sorted((_HERE / "examples").glob("*.json"))}


def mount(app: "FastAPI") -> None:
    """Add `/`, `/docs` and `/static` to an app that was made with `docs_url=None`."""
    from mcprice.web.pages import add_pages  # Whoever wants only the examples does not wait for FastAPI.

    add_pages(app, examples())
