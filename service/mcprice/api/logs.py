"""Logs as one JSON object a line. They never hold a body, a header or the message of an unexpected error."""

import json
import logging
from contextvars import ContextVar
from datetime import UTC, datetime

from mcprice.execution.calls import frames

request_id: ContextVar[str | None] = ContextVar("request_id", default=None)


class JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
            **getattr(record, "fields", {}),
        }
        if current := request_id.get():
            entry["request_id"] = current
        if record.exc_info and (error := record.exc_info[1]):
            entry |= {"error": type(error).__name__, "frames": frames(error)}
        return json.dumps(entry)


def configure_logging(level: str) -> None:
    """Send everything to standard error; from other libraries, only warnings and worse."""
    handler = logging.StreamHandler()
    handler.setFormatter(JsonFormatter())
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.captureWarnings(True)
    logging.getLogger("mcprice").setLevel(level.upper())
    # Dask installs a handler of its own, and logs each failed attempt to reconnect, which the service reports once.
    dask = logging.getLogger("distributed")
    dask.handlers.clear()
    dask.propagate = True
    dask.setLevel(logging.DEBUG if level == "debug" else logging.CRITICAL)
