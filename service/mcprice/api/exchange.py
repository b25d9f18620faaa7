"""The life of a POST: admission, its body, its work, and an end to that work if the client leaves."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Mapping
from typing import TypeAlias

from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.types import Receive, Scope, Send

from mcprice.api.admission import Visit
from mcprice.api.problems import problem_response
from mcprice.api.service import Service
from mcprice.schema.parsing import quote
from mcprice.schema.problems import ProblemDetails, Refusal, describe

JSON = "application/json"

# Returns the answer as JSON, or opens a stream and writes to that.
Handler: TypeAlias = Callable[["Exchange"], Awaitable[bytes | None]]


class Exchange(Response):
    """A response that is still to be computed."""

    def __init__(self, service: Service, handler: Handler) -> None:
        super().__init__()
        self.service = service
        self.lane = service.scheduler.lane()
        self.started = time.monotonic()
        self.request_body = b""
        self._handler = handler
        self._last_words: Callable[[ProblemDetails], bytes] | None = None

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        self.request, self._send = Request(scope, receive), send
        try:
            answer = await self._handle()
        except ClientDisconnect:
            return
        except Exception as error:
            if self._last_words is None:
                await problem_response(error)(scope, receive, send)
            else:
                await send({"type": "http.response.body", "body": self._last_words(describe(error))})
            return
        if self.is_streaming:
            await send({"type": "http.response.body", "body": b""})
        else:
            await Response(answer, media_type=JSON)(scope, receive, send)

    @property
    def is_streaming(self) -> bool:
        return self._last_words is not None

    async def open_stream(self, headers: Mapping[str, str], last_words: Callable[[ProblemDetails], bytes]) -> None:
        """Commit to a 200. From here on a failure can only be told in the stream, in the form of `last_words`."""
        fields = {**headers, "cache-control": "no-cache", "x-accel-buffering": "no"}
        encoded = [(name.lower().encode(), value.encode()) for name, value in fields.items()]
        await self._send({"type": "http.response.start", "status": 200, "headers": encoded})
        self._last_words = last_words

    async def write(self, chunk: bytes) -> None:
        await self._send({"type": "http.response.body", "body": chunk, "more_body": True})

    async def _handle(self) -> bytes | None:
        _check_headers(self.request, self.service.limits.max_body_bytes)
        async with self.service.admission.visit() as visit:
            self.request_body = await self._read_body(visit)
            watcher = asyncio.create_task(_end_on_disconnect(self.request.receive, visit))
            try:
                return await self._handler(self)
            finally:
                watcher.cancel()

    async def _read_body(self, visit: Visit) -> bytes:
        chunks = []
        seconds = self.service.settings.body_timeout_seconds
        try:
            async with asyncio.timeout(seconds):
                async for chunk in self.request.stream():
                    _check_size(visit.body_bytes + len(chunk), self.service.limits.max_body_bytes)
                    self.service.admission.hold(visit, len(chunk))
                    chunks.append(chunk)
        except TimeoutError:
            raise Refusal(408, f"The body did not arrive within body_timeout_seconds ({seconds:g}).") from None
        return b"".join(chunks)


async def _end_on_disconnect(receive: Receive, visit: Visit) -> None:
    while (await receive())["type"] != "http.disconnect":
        pass
    visit.end(ClientDisconnect())


def _check_headers(request: Request, max_body_bytes: int) -> None:
    headers = request.headers
    media_type = headers.get("content-type", "").partition(";")[0].strip().lower()
    if media_type != JSON and not (media_type.startswith("application/") and media_type.endswith("+json")):
        found = f"is '{quote(media_type)}'" if media_type else "is missing"
        raise Refusal(415, f"The Content-Type {found}; send JSON with the header 'Content-Type: {JSON}'.")
    if (encoding := headers.get("content-encoding", "identity").lower()) != "identity":
        raise Refusal(415, f"The Content-Encoding '{quote(encoding)}' is not supported; send the body uncompressed.")
    _check_size(int(headers.get("content-length", 0)), max_body_bytes)


def _check_size(size: int, max_body_bytes: int) -> None:
    if size > max_body_bytes:
        raise Refusal(413, f"The body is over the limit max_body_bytes of {max_body_bytes:,}; send less at a time.")
