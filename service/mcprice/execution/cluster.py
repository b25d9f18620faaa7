"""The Dask backend. It sends tasks only to workers that it has found to be of this release, and warmed."""

import asyncio
import logging
import uuid
from concurrent.futures import CancelledError as FutureCancelled
from contextlib import suppress
from typing import Any

from distributed import Client, KilledWorker, Security

from mcprice.execution.backend import Backend
from mcprice.execution.faults import LinkLost, TaskHung, WorkerLost, WorkersCrashed
from mcprice.execution.node import OtherRelease, prepare, run_on_node
from mcprice.settings import Settings
from mcprice.version import VERSION

logger = logging.getLogger(__name__)
_SURVEY_EVERY = 0.5
_REPLY_SECONDS = 5.0
# A task takes some milliseconds to reach its worker, so each has the next one on its way.
_TASKS_PER_THREAD = 2
# Each task costs milliseconds of the one scheduler's time, so the more workers there are, the longer their tasks.
_TASKS_PER_SECOND = 100
_SHORTEST_TASK, LONGEST_TASK = 0.025, 0.25


class DaskCluster(Backend):
    def __init__(self, settings: Settings) -> None:
        self.spare = settings.spare_workers
        self.fault = "The scheduler has not been reached yet."
        self._address = settings.scheduler
        self._security = _security(settings)
        self._client: Any = None
        self._threads: dict[str, int] = {}  # of the workers in use
        self._checks: dict[str, asyncio.Task[None]] = {}
        self._refused: set[str] = set()
        # For each running task, the workers that may run it, and a flag that is raised once they are all gone.
        self._stranded: dict[asyncio.Future[None], set[str]] = {}
        self._restarting: set[asyncio.Task[None]] = set()

    async def maintain(self) -> None:
        while True:
            try:
                await self._connect()
                while True:
                    await self._survey()
                    await asyncio.sleep(_SURVEY_EVERY)
            except Exception as error:
                fault = f"The scheduler cannot be reached ({type(error).__name__}); the service keeps trying."
                if fault != self.fault:
                    logger.warning("cannot reach the scheduler", extra={"fields": {"reason": str(error)}})
                self.fault = fault
            finally:
                await self._disconnect()
            await asyncio.sleep(_SURVEY_EVERY)

    async def execute(self, packed_task: bytes, *, urgent: bool, timeout: float) -> bytes:
        client, allowed = self._client, list(self._threads)
        if not allowed or client.status != "running":
            await asyncio.sleep(_SURVEY_EVERY)  # Until the survey has noticed.
            raise LinkLost
        key = f"mcprice-{uuid.uuid4().hex}"
        future = client.submit(run_on_node, VERSION, packed_task, key=key, workers=allowed, priority=int(urgent))
        reply: asyncio.Future[bytes] = asyncio.ensure_future(_result(future))
        stranded: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        self._stranded[stranded] = set(allowed)
        try:
            either: list[asyncio.Future[Any]] = [reply, stranded]
            await asyncio.wait(either, timeout=timeout, return_when=asyncio.FIRST_COMPLETED)
            if reply.done():
                return reply.result()
            if stranded.done():
                raise WorkerLost if client is self._client else LinkLost
            await self._restart_holder(client, key)
            raise TaskHung(timeout)
        except OtherRelease as error:  # It took the place of a worker that had been checked.
            self._refuse(error.address, error)
            raise LinkLost from None
        finally:
            del self._stranded[stranded]
            reply.cancel()
            future.release()

    async def _connect(self) -> None:
        self._client = Client(  # type: ignore[no-untyped-call]
            self._address, asynchronous=True, set_as_default=False, security=self._security, timeout=_REPLY_SECONDS
        )
        await self._client

    async def _disconnect(self) -> None:
        for task in (*self._checks.values(), *self._restarting):
            task.cancel()
        self._threads, self._checks, self._refused = {}, {}, set()
        self._update()
        client, self._client = self._client, None
        if client is not None:
            with suppress(Exception):
                await asyncio.wait_for(client.close(), _REPLY_SECONDS)

    async def _survey(self) -> None:
        if self._client.status != "running":
            raise ConnectionError("the connection was lost")
        async with asyncio.timeout(_REPLY_SECONDS):
            present: dict[str, int] = await self._client.nthreads()
        for address in self._checks.keys() - present.keys():
            self._checks.pop(address).cancel()
            self._refused.discard(address)
            self.restarts += self._threads.pop(address, None) is not None
        for address in present.keys() - self._checks.keys():
            self._checks[address] = asyncio.create_task(self._check(address, present[address]))
        self._update()
        if self._refused and self._refused == present.keys():
            self.fault = f"Every worker of the cluster was refused; they must run mcprice {VERSION}."
        else:
            self.fault = None if present else "The cluster has no workers."

    async def _check(self, address: str, threads: int) -> None:
        try:
            await self._client.submit(prepare, VERSION, workers=[address], pure=False)
        except Exception as error:
            self._refuse(address, error)
        else:
            self._threads[address] = threads
            self.fault = None
            self._update()

    def _refuse(self, address: str, error: Exception) -> None:
        logger.warning("refused a worker", extra={"fields": {"worker": address, "reason": str(error)}})
        self._refused.add(address)
        self._threads.pop(address, None)
        self._update()

    def _update(self) -> None:
        self.workers = sum(self._threads.values())
        self.slots = _TASKS_PER_THREAD * self.workers
        self.task_seconds = min(max(self.workers / _TASKS_PER_SECOND, _SHORTEST_TASK), LONGEST_TASK)
        for stranded, allowed in self._stranded.items():
            if allowed.isdisjoint(self._threads) and not stranded.done():
                stranded.set_result(None)

    async def _restart_holder(self, client: Any, key: str) -> None:
        """A thread cannot be stopped, so the nanny of the worker on which `key` hangs is asked to replace it."""

        async def restart(addresses: list[str]) -> None:
            with suppress(Exception):
                await client.restart_workers(addresses, raise_for_error=False)

        with suppress(Exception):
            async with asyncio.timeout(_REPLY_SECONDS):
                holders = await client.call_stack(keys=[key])
            if holders:
                task = asyncio.create_task(restart(list(holders)))
                self._restarting.add(task)
                task.add_done_callback(self._restarting.discard)


async def _result(future: Any) -> bytes:
    try:
        reply: bytes = await future
    except KilledWorker:  # Dask has already tried it on several.
        raise WorkersCrashed from None
    except (FutureCancelled, OSError):
        raise LinkLost from None
    return reply


def _security(settings: Settings) -> Any:
    """None leaves the choice to Dask's own configuration."""
    if settings.scheduler_ca_file is None:
        return None
    return Security(  # type: ignore[no-untyped-call]
        require_encryption=True,
        tls_ca_file=str(settings.scheduler_ca_file),
        tls_client_cert=str(settings.scheduler_cert_file),
        tls_client_key=settings.scheduler_key_file and str(settings.scheduler_key_file),
    )
