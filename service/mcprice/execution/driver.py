"""Drives a job from the event loop: the bookkeeping here, every task on a worker."""

import asyncio
import itertools
import time
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any

from mcprice.execution.calls import Outcome, attempt
from mcprice.execution.journal import Age, Finished, Journal, Recipe, ResumedContext, begin
from mcprice.execution.scheduler import Lane
from mcprice.jobs import Batches, Result, Task

_LARGEST_BUNDLE = 64


async def run_job(recipe: Recipe[Result], context: ResumedContext, lane: Lane, slice_seconds: float) -> Result:
    """Begin the job in a worker and, unless it ends there, carry it on over all of them."""
    first_slice = Task(begin, recipe, context.limits, Age(context.started), slice_seconds)
    begun: Finished[Result] | Journal = await lane.run(first_slice)
    if isinstance(begun, Finished):
        return begun.answer
    context.journal = begun
    return await resume_job(recipe, context, lane)


async def resume_job(recipe: Recipe[Result], context: ResumedContext, lane: Lane) -> Result:
    """Take a job through what the context's journal holds, and on to its end."""
    job, journal = recipe(context), context.journal
    try:
        work = next(job)
        while True:
            try:
                if isinstance(work, Task):
                    result = (journal.recall(work) or await lane.submit(work)).unwrap()
                else:
                    await _run_batches(work, journal, lane)
                    result = None
            except Exception as error:
                work = job.throw(error)
            else:
                work = job.send(result)
    except StopIteration as end:
        answer: Result = end.value
        return answer
    finally:
        job.close()


async def _run_batches(batches: Batches, journal: Journal, lane: Lane) -> None:
    tasks = iter(batches.tasks)
    for task in tasks:
        outcome = journal.recall(task)
        if outcome is None:
            await _spread(itertools.chain([task], tasks), batches.absorb, lane)
            return
        if batches.absorb(outcome.unwrap()):
            return


async def _spread(tasks: Iterator[Task], absorb: Callable[[Any], bool], lane: Lane) -> None:
    """Keep the workers ahead of `absorb`, which still sees each result by itself and in order."""
    ahead: deque[asyncio.Future[Outcome]] = deque()
    absorbed, seconds = 0, 0.0
    try:
        while True:
            window = max(lane.width // lane.jobs, 1)
            # Bundles grow only with the work done, so that little is wasted on a run that stops soon.
            worth_sending = lane.scheduler.backend.task_seconds * absorbed / seconds if seconds else 1
            size = max(int(min(worth_sending, absorbed / window, _LARGEST_BUNDLE)), 1)
            while len(ahead) < window and (bundle := list(itertools.islice(tasks, size))):
                ahead.append(lane.submit(Task(_run_bundle, bundle)))
            if not ahead:
                return
            outcomes, bundle_seconds = (await ahead.popleft()).unwrap()
            if any(absorb(outcome.unwrap()) for outcome in outcomes):
                return
            absorbed, seconds = absorbed + len(outcomes), seconds + bundle_seconds
    finally:
        for future in ahead:
            future.cancel()


def _run_bundle(tasks: list[Task]) -> tuple[list[Outcome], float]:
    started = time.perf_counter()
    outcomes = [attempt(task) for task in tasks]
    return outcomes, time.perf_counter() - started
