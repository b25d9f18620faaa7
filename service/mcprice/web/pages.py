"""The routes that serve the static files."""

from pathlib import Path
from typing import Any

from fastapi import FastAPI
from starlette.responses import FileResponse, JSONResponse, Response
from starlette.staticfiles import StaticFiles
from starlette.types import Scope

STATIC = Path(__file__).parent / "static"

# The browser itself enforces that nothing comes from another host and that no text can become a script.
_POLICY = "default-src 'self'; img-src 'self' data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
# `no-cache` means "ask first": after an upgrade no browser mixes old scripts with new ones.
_HEADERS = {"Content-Security-Policy": _POLICY, "Cache-Control": "no-cache", "X-Content-Type-Options": "nosniff"}


class _Files(StaticFiles):
    async def get_response(self, path: str, scope: Scope) -> Response:
        response = await super().get_response(path, scope)
        response.headers.update(_HEADERS)
        if path.endswith(".js"):  # Some systems map .js to text/plain, which browsers refuse to run.
            response.headers["Content-Type"] = "text/javascript; charset=utf-8"
        return response


def add_pages(app: FastAPI, examples: dict[str, dict[str, Any]]) -> None:
    @app.api_route("/", methods=["GET", "HEAD"], include_in_schema=False)
    async def workbench() -> Response:
        return FileResponse(STATIC / "index.html", headers=_HEADERS)

    @app.api_route("/docs", methods=["GET", "HEAD"], include_in_schema=False)
    async def explorer() -> Response:
        return FileResponse(STATIC / "docs.html", headers=_HEADERS)

    @app.get("/static/examples.json", include_in_schema=False)
    async def example_requests() -> Response:
        return JSONResponse(examples, headers=_HEADERS)

    app.mount("/static", _Files(directory=STATIC), name="static")
