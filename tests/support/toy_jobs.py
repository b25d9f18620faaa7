"""Small jobs for testing the drivers, in a module that a pickle can name."""

from mcprice.jobs import Batches, Task


class Clock:
    """Stands in for the `time` module. Each task moves it on by a second."""

    now = 0.0

    @classmethod
    def monotonic(cls):
        return cls.now


def tick(value):
    Clock.now += 1
    return value


def fail():
    Clock.now += 1
    raise ZeroDivisionError


def gather(context, max_seconds=None):
    """Seven tasks. It catches an error, changes a result in place, and leaves its batches early."""
    seen = yield Task(tick, [])
    try:
        yield Task(fail)
    except ZeroDivisionError:
        seen.append("caught")

    def absorb(number):
        seen.append(number)
        return number == 3 or context.expired(max_seconds)

    yield Batches((Task(tick, number) if number < 4 else Task(fail) for number in range(100)), absorb)
    seen.append((yield Task(tick, "last")))
    return seen
