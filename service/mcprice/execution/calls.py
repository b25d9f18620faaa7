"""A task and its outcome as bytes, which is all that a backend carries."""

import pickle
import struct
import traceback
from collections.abc import Callable
from typing import Any, NamedTuple

# Goes before each message on a socket.
LENGTH = struct.Struct("!Q")


class Outcome(NamedTuple):
    """What a call returned or raised."""

    value: Any = None
    error: Exception | None = None

    def unwrap(self) -> Any:
        if self.error is not None:
            raise self.error
        return self.value


def pack(value: Any) -> bytes:
    return pickle.dumps(value, pickle.HIGHEST_PROTOCOL)


def unpack(packed: bytes) -> Any:
    """Only for bytes that `pack` made, here or in a worker; never for what a client sent."""
    return pickle.loads(packed)


def attempt(call: Callable[[], Any]) -> Outcome:
    try:
        return Outcome(call())
    except Exception as error:
        return Outcome(error=_portable(error))


def execute(packed_task: bytes) -> bytes:
    """Run a packed task and give its packed `Outcome`."""
    outcome = attempt(lambda: unpack(packed_task)())
    try:
        return pack(outcome)
    except Exception as error:
        return pack(Outcome(error=_portable(error)))


def frames(error: BaseException) -> list[str]:
    """Where an error came from, across processes. Its message is left out, since that may quote a trade."""
    here = [f"{frame.filename}:{frame.lineno} {frame.name}" for frame in traceback.extract_tb(error.__traceback__)]
    return here + getattr(error, "worker_frames", [])


def _portable(error: Exception) -> Exception:
    """A copy that survives pickling and remembers its frames."""
    try:
        copy: Exception = unpack(pack(error))
    except Exception:
        copy = RuntimeError(f"{type(error).__name__}: {error}")
    vars(copy)["worker_frames"] = frames(error)
    return copy
