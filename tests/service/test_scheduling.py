"""The scheduler over real worker processes, with tasks that sleep, hang or crash."""

import asyncio
import os
import time

import psutil
import pytest

from mcprice.execution.faults import TaskHung, Unavailable, WorkersCrashed
from mcprice.execution.pool import ProcessPool
from mcprice.execution.scheduler import MOST_ATTEMPTS, Scheduler
from mcprice.jobs import Task

FOREVER = Task(time.sleep, 3600)


async def until(condition):
    while not condition():
        await asyncio.sleep(0.01)


@pytest.fixture(scope="module")
def shared():
    with asyncio.Runner() as runner:
        opening = Scheduler(ProcessPool(2, spare=1)).open()
        scheduler = runner.run(opening.__aenter__())
        runner.run(scheduler.lane().run(Task(os.getpid)))
        yield runner, scheduler
        runner.run(opening.__aexit__(None, None, None))


@pytest.fixture
def scheduler(shared):
    return shared[1]


@pytest.fixture
def run(shared):
    runner, scheduler = shared
    yield lambda test: runner.run(asyncio.wait_for(test(), 60))
    runner.run(asyncio.wait_for(until(lambda: not scheduler.tasks_running), 60))


def test_a_short_request_does_not_wait_behind_long_tasks(run, scheduler):
    async def test():
        large = scheduler.lane()
        large.seconds_used = 10
        held = [large.submit(FOREVER) for _ in range(4)]
        assert await scheduler.lane().run(Task(abs, -1)) == 1
        assert (scheduler.tasks_running, scheduler.tasks_waiting) == (2, 2)
        for future in held:
            future.cancel()

    run(test)


def test_long_requests_take_turns_and_a_new_one_overtakes_them(run, scheduler):
    async def test():
        order = []

        async def request(name, seconds_used, tasks):
            lane = scheduler.lane()
            lane.seconds_used = seconds_used
            for _ in range(tasks):
                await lane.run(Task(time.sleep, 0.005))
                order.append(name)

        await asyncio.gather(*(request(number, 10, 5) for number in range(12)), request("new", 0, 1))
        assert order.index("new") < 6
        assert set(order[:24]) == {*range(12), "new"}

    run(test)


def test_an_abandoned_task_costs_its_worker(run, scheduler):
    async def test():
        restarts = scheduler.backend.restarts
        future = scheduler.lane().submit(FOREVER)
        await asyncio.sleep(0.05)
        future.cancel()
        await until(lambda: scheduler.backend.restarts == restarts + 1 and scheduler.backend.workers >= 2)
        assert scheduler.tasks_running == 0

    run(test)


def test_a_task_that_kills_its_workers_fails_alone(run, scheduler):
    async def test():
        restarts = scheduler.backend.restarts
        neighbour = scheduler.lane().submit(Task(time.sleep, 0.2))
        with pytest.raises(WorkersCrashed):
            await scheduler.lane().run(Task(os._exit, 1))
        assert (await neighbour).error is None
        assert scheduler.backend.restarts == restarts + MOST_ATTEMPTS

    run(test)


def test_a_task_that_hangs_fails_and_its_worker_is_ended(run, scheduler, monkeypatch):
    async def test():
        worker = psutil.Process(await scheduler.lane().run(Task(os.getpid)))
        monkeypatch.setattr(scheduler, "task_timeout", 0.2)
        with pytest.raises(TaskHung, match="task_timeout_seconds"):
            await scheduler.lane().run(FOREVER)
        await until(lambda: not worker.is_running())

    run(test)


def test_an_error_in_a_task_comes_back_and_costs_no_worker(run, scheduler):
    async def test():
        restarts = scheduler.backend.restarts
        with pytest.raises(ZeroDivisionError):
            await scheduler.lane().run(Task(divmod, 1, 0))
        assert await scheduler.lane().run(Task(bytes.upper, b"x" * 2**23)) == b"X" * 2**23
        assert scheduler.backend.restarts == restarts

    run(test)


def test_workers_and_their_template_have_one_thread(run, scheduler):
    async def test():
        worker = psutil.Process(await scheduler.lane().run(Task(os.getpid)))
        assert (worker.num_threads(), worker.parent().num_threads()) == (1, 1)

    run(test)


def test_waiting_tasks_fail_once_an_outage_has_lasted():
    class Unreachable(ProcessPool):
        async def maintain(self):
            self.fault = "Nobody is there."

    async def test():
        async with Scheduler(Unreachable(1), outage_seconds=0.05).open() as scheduler:
            await scheduler.lane().run(Task(abs, 1))

    with pytest.raises(Unavailable, match="Nobody is there"):
        asyncio.run(asyncio.wait_for(test(), 60))
