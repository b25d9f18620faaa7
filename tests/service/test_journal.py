"""A job that was begun in a worker ends as if it had run in one place."""

import asyncio
from functools import partial

import pytest

from mcprice.execution.backend import Backend
from mcprice.execution.calls import execute, pack, unpack
from mcprice.execution.driver import resume_job
from mcprice.execution.journal import Age, Finished, ResumedContext, begin
from mcprice.execution.scheduler import Scheduler
from mcprice.limits import Limits
from tests.support.toy_jobs import Clock, gather


class InThisProcess(Backend):
    slots = 2

    async def maintain(self):
        pass

    async def execute(self, packed_task, *, urgent, timeout):
        return execute(packed_task)


@pytest.fixture(autouse=True)
def clock(monkeypatch):
    monkeypatch.setattr(Clock, "now", 0.0)
    monkeypatch.setattr("mcprice.execution.journal.time", Clock)


def resume(recipe, journal, started=0.0):
    async def main():
        async with Scheduler(InThisProcess()).open() as scheduler:
            return await resume_job(recipe, ResumedContext(Limits(), started, journal=journal), scheduler.lane())

    return asyncio.run(main())


@pytest.mark.parametrize("unrecorded", [0, 2.5, 4.5, 100])
@pytest.mark.parametrize("tasks", range(7))
def test_a_job_can_be_handed_over_after_any_task(tasks, unrecorded, monkeypatch):
    monkeypatch.setattr("mcprice.execution.journal._UNRECORDED_SECONDS", unrecorded)
    journal = begin(gather, Limits(), Age(0.0), seconds=tasks)
    assert len(journal.outcomes) == tasks
    assert resume(gather, unpack(pack(journal))) == ["caught", 0, 1, 2, 3, "last"]


def test_what_the_journal_holds_is_not_computed_again():
    resume(gather, begin(gather, Limits(), Age(0.0), seconds=6))
    assert Clock.now == 7


def test_a_job_that_fits_its_slice_needs_no_handing_over():
    assert begin(gather, Limits(), Age(0.0), seconds=7) == Finished(["caught", 0, 1, 2, 3, "last"])


def test_a_deadline_that_passes_on_the_way_back_does_not_rewrite_the_past():
    recipe = partial(gather, max_seconds=10)
    journal = begin(recipe, Limits(), Age(0.0), seconds=4)
    Clock.now = 100
    assert resume(recipe, journal) == ["caught", 0, 1, 2, "last"]


def test_an_age_survives_a_machine_with_another_clock():
    Clock.now = 5
    packed = pack(Age(2.0))
    Clock.now = 1000
    assert unpack(packed).started == 997
