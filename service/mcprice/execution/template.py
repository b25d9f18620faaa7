"""The service's handle on the template: a warm process with one thread, from which every worker is forked.

Loading the kernels takes a second and a fork a few milliseconds, so a worker is cheap to kill and to replace.
"""

import os
import socket
import subprocess
import sys

_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
# Without these, glibc hands each block's arrays back to the kernel and faults them in again for the next.
_KEEP_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(32 * 2**20), "MALLOC_TRIM_THRESHOLD_": str(64 * 2**20)}


class Template:
    """Starts to warm up as soon as it is made."""

    def __init__(self) -> None:
        self._control, theirs = socket.socketpair()
        inherited = {name: value for name, value in os.environ.items() if not name.upper().startswith("MCPRICE_")}
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", "mcprice.execution.worker", str(theirs.fileno()), str(os.getpid())],
                env=_KEEP_MEMORY | inherited | _ONE_THREAD,
                stdin=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                start_new_session=True,  # Ctrl-C is for the service, which then lets running requests finish.
            )

    def fork(self) -> socket.socket:
        """A socket on which a new worker will send its process id, once the template is warm."""
        ours, theirs = socket.socketpair()
        with theirs:
            try:
                socket.send_fds(self._control, [b"+"], [theirs.fileno()])
            except OSError:
                ours.close()
                raise
        return ours

    def close(self, patience: float = 0.0) -> None:
        """End the template. One that is warm needs a moment's `patience` to end and reap its workers."""
        self._control.close()
        try:
            self._process.wait(patience)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()
