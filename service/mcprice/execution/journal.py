"""Beginning a job inside a worker, so that a small one takes a single round trip.

The worker runs the job for one slice of time. If that is not enough it hands back a journal of all that the job has
seen, the results of its tasks and its readings of the clock, from which the service brings a fresh copy to the same
point.
"""

import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Generic, NamedTuple, TypeAlias

from mcprice.execution.calls import Outcome, attempt, pack, unpack
from mcprice.jobs import Job, JobContext, Result, Task, run_here
from mcprice.limits import Limits

SLICE_SECONDS = 0.012

# A picklable way to make a job.
Recipe: TypeAlias = Callable[[JobContext], Job[Result]]


@dataclass
class Journal:
    """Each outcome is packed at once, because a job may go on to change a result in place."""

    outcomes: deque[tuple[str, bytes]] = field(default_factory=deque)
    readings: deque[float] = field(default_factory=deque)

    def recall(self, task: Task) -> Outcome | None:
        """The outcome of the job's next task, or None once the journal is used up."""
        if self.outcomes:
            name, packed = self.outcomes.popleft()
            if name == _name(task):
                outcome: Outcome = unpack(packed)
                return outcome
        # Tasks are pure, so if the job ever took another turn it is enough to compute afresh from here.
        self.outcomes.clear()
        self.readings.clear()
        return None


@dataclass(frozen=True)
class Finished(Generic[Result]):
    answer: Result


class Age(NamedTuple):
    """A start on this machine's monotonic clock. It travels as the time since, for clocks differ between machines."""

    started: float

    def __reduce__(self) -> tuple[Any, ...]:
        return _aged, (time.monotonic() - self.started,)


def _aged(seconds: float) -> Age:
    return Age(time.monotonic() - seconds)


@dataclass
class ResumedContext(JobContext):
    """Shows the job the times that it saw in the worker, so that it takes the same turns at a deadline."""

    journal: Journal = field(default_factory=Journal)

    @property
    def elapsed(self) -> float:
        return self.journal.readings.popleft() if self.journal.readings else time.monotonic() - self.started


@dataclass
class _RecordingContext(JobContext):
    journal: Journal = field(default_factory=Journal)

    @property
    def elapsed(self) -> float:
        self.journal.readings.append(time.monotonic() - self.started)
        return self.journal.readings[-1]


class _SliceOver(BaseException):
    """Not an `Exception`, which would be thrown into the job."""


def begin(recipe: Recipe[Result], limits: Limits, age: Age, seconds: float) -> Finished[Result] | Journal:
    """Run a job here, starting no task after `seconds`."""
    context = _RecordingContext(limits, age.started)
    deadline = time.monotonic() + seconds

    def run_task(task: Task) -> Any:
        if time.monotonic() >= deadline:
            raise _SliceOver
        outcome = attempt(task)
        context.journal.outcomes.append((_name(task), pack(outcome)))
        return outcome.unwrap()

    try:
        return Finished(run_here(recipe(context), run_task))
    except _SliceOver:
        return context.journal


def _name(task: Task) -> str:
    return getattr(task.function, "__qualname__", "")
