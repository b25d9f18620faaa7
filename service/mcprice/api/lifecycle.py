"""Uvicorn, with a shutdown that keeps answering probes until the running requests have ended."""

import gc
import logging
import math
import socket
import time
from types import FrameType

import uvicorn

from mcprice.api.app import create_app
from mcprice.api.logs import configure_logging
from mcprice.api.service import Service
from mcprice.execution.backend import Backend
from mcprice.numerics.blas import single_threaded_blas
from mcprice.settings import Settings
from mcprice.version import VERSION

logger = logging.getLogger(__name__)
# Longer than the minute for which load balancers commonly keep an idle connection.
_KEEP_ALIVE_SECONDS = 75
# For the last answers to be read by their clients.
_FLUSH_SECONDS = 2


class _DrainingServer(uvicorn.Server):
    def __init__(self, service: Service, url: str) -> None:
        super().__init__(
            uvicorn.Config(
                create_app(service),
                ws="none",
                lifespan="on",
                log_config=None,
                access_log=False,
                server_header=False,
                proxy_headers=False,
                timeout_keep_alive=_KEEP_ALIVE_SECONDS,
                timeout_graceful_shutdown=_FLUSH_SECONDS,
            )
        )
        self._service, self._url = service, url
        self._grace_ends = math.inf
        self._state = "warming up"

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        """The first signal starts the grace period and a second one ends it."""
        admission = self._service.admission
        self._grace_ends = time.monotonic() + (0 if admission.draining else self._service.settings.grace_seconds)
        admission.draining = True

    async def on_tick(self, counter: int) -> bool:
        admission, backend = self._service.admission, self._service.scheduler.backend
        state = "shutting down" if admission.draining else "ready" if backend.slots else self._state
        if state != self._state:
            self._state = state
            logger.info(state, extra={"fields": {"url": self._url, "workers": backend.workers}})
        if time.monotonic() >= self._grace_ends:
            admission.end_all()
        return await super().on_tick(counter) or (admission.draining and not admission.active)


def run(settings: Settings, backend: Backend, listener: socket.socket) -> None:
    configure_logging(settings.log_level)
    host, port = listener.getsockname()[:2]
    url = f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
    server = _DrainingServer(Service(settings, backend), url)
    logger.info("warming up; a first start compiles the kernels", extra={"fields": {"url": url, "version": VERSION}})
    gc.freeze()  # Or a full collection, of all that was imported, would stall the event loop.
    with single_threaded_blas():
        server.run([listener])
