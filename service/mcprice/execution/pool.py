"""The local backend: worker processes that are replaced when they die, hang or are no longer wanted."""

import asyncio
import logging
import os
import signal
from collections.abc import Callable
from contextlib import suppress
from typing import cast

from mcprice.execution.backend import Backend
from mcprice.execution.calls import LENGTH
from mcprice.execution.faults import TaskHung, Unavailable, WorkerLost
from mcprice.execution.template import Template

logger = logging.getLogger(__name__)
_LONGEST_PAUSE = 30.0


class _Worker(asyncio.Protocol):
    """The service's end of a worker's socket. Each message that is sent gets one reply."""

    def __init__(self, on_exit: Callable[["_Worker"], None]) -> None:
        self.pid: int | None = None
        self.alive = True
        self.reply: asyncio.Future[bytes | None] = asyncio.get_running_loop().create_future()
        self._on_exit = on_exit
        self._received = bytearray()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)

    def data_received(self, data: bytes) -> None:
        received = self._received
        received += data
        if len(received) >= LENGTH.size and len(received) == LENGTH.size + LENGTH.unpack_from(received)[0]:
            self._received = bytearray()
            if not self.reply.done():
                self.reply.set_result(bytes(memoryview(received)[LENGTH.size :]))

    def connection_lost(self, exc: Exception | None) -> None:
        self.alive = False
        if not self.reply.done():
            self.reply.set_result(None)
        self._on_exit(self)

    async def receive(self) -> bytes:
        if (reply := await self.reply) is None:
            raise WorkerLost
        return reply

    def send(self, message: bytes) -> None:
        if self._transport.is_closing():
            raise WorkerLost
        self.reply = asyncio.get_running_loop().create_future()
        self._transport.write(LENGTH.pack(len(message)) + message)

    def kill(self) -> None:
        # While its socket is open the process exists, so the id is still its own.
        if self.pid is not None and not self._transport.is_closing():
            with suppress(ProcessLookupError):
                os.kill(self.pid, signal.SIGKILL)
        self._transport.abort()


class ProcessPool(Backend):
    """`size` workers, and up to `spare` more once they have been needed."""

    def __init__(self, size: int, spare: int = 0, template: Template | None = None) -> None:
        self.spare = spare
        self._size = self._wanted = size
        self._template = template
        self._all: set[_Worker] = set()
        self._idle: list[_Worker] = []
        self._executing = 0
        self._short_of_workers = asyncio.Event()
        self._worker_freed = asyncio.Event()

    async def maintain(self) -> None:
        failures = 0
        try:
            while True:
                while len(self._all) >= self._wanted:
                    self.slots, self.fault = self._size, None
                    self._short_of_workers.clear()
                    await self._short_of_workers.wait()
                try:
                    await self._add_worker()
                    failures = 0
                except (OSError, WorkerLost):
                    failures += 1
                    await self._drop_template(failures)
        finally:
            workers, self._all, self.slots = self._all, set(), 0
            for worker in workers:
                worker.kill()
            if self._template:
                self._template.close(patience=2.0 if workers else 0.0)

    async def execute(self, packed_task: bytes, *, urgent: bool, timeout: float) -> bytes:
        self._executing += 1
        try:
            worker = await self._take_worker()
            try:
                worker.send(packed_task)
                async with asyncio.timeout(timeout):
                    reply = await worker.receive()
            except BaseException as error:
                worker.kill()
                if isinstance(error, TimeoutError):
                    raise TaskHung(timeout) from None
                raise
            self._release(worker)
            return reply
        finally:
            self._executing -= 1

    async def _take_worker(self) -> _Worker:
        while not self._idle:
            if self.fault:
                raise Unavailable(self.fault)
            self._wanted = max(self._wanted, self._executing)
            self._short_of_workers.set()
            self._worker_freed.clear()
            await self._worker_freed.wait()
        return self._idle.pop()  # The one that ran last has the warmest caches.

    def _release(self, worker: _Worker) -> None:
        if worker.alive:
            self._idle.append(worker)
            self._worker_freed.set()

    async def _add_worker(self) -> None:
        self._template = self._template or Template()
        loop = asyncio.get_running_loop()
        _, worker = await loop.create_unix_connection(lambda: _Worker(self._forget), sock=self._template.fork())
        try:
            worker.pid = int(await worker.receive())
        except asyncio.CancelledError:
            worker.kill()
            raise
        if worker.alive:
            self._all.add(worker)
            self.workers = len(self._all)
            self._release(worker)

    def _forget(self, worker: _Worker) -> None:
        if worker in self._all:
            self._all.remove(worker)
            if worker in self._idle:
                self._idle.remove(worker)
            self.workers = len(self._all)
            self.restarts += 1
            self._short_of_workers.set()
            logger.info("replacing a worker", extra={"fields": {"pid": worker.pid}})

    async def _drop_template(self, failures: int) -> None:
        """A first failure is a template that was killed. Further ones mean that a new one cannot start either."""
        logger.warning("could not start a worker; restarting the template process")
        if self._template:
            self._template.close()
            self._template = None
        if not self._all:
            self.slots = 0
            if failures > 1:
                self.fault = "Worker processes cannot be started; the service's log says why."
                self._worker_freed.set()
        await asyncio.sleep(min(failures - 1, _LONGEST_PAUSE))
