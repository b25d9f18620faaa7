"""The program of the template process, and the loop of the workers that it forks."""

import gc
import os
import signal
import socket
import sys
from contextlib import suppress

from mcprice.execution.calls import LENGTH, execute


def run_template(control: socket.socket, service_pid: int) -> None:
    """Fork a worker for each socket that the service sends. When the service is gone, end them all."""
    _warm_up(service_pid)
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # Leaves no zombies.
    with suppress(ConnectionError):
        while descriptors := socket.recv_fds(control, 1, 1)[1]:
            with socket.socket(fileno=descriptors[0]) as connection:
                if os.fork() == 0:
                    try:
                        control.close()
                        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
                        _work(connection)
                    finally:
                        os._exit(0)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    os.killpg(os.getpid(), signal.SIGTERM)  # The template leads a group of its own, which holds only its workers.
    with suppress(ChildProcessError):
        os.wait()  # With SIGCHLD ignored, this returns when the last child is gone.
    os._exit(0)


def _warm_up(service_pid: int) -> None:
    # Compiling can take a minute, which must not outlast a killed service. A watching thread would make forks unsafe.
    signal.signal(signal.SIGALRM, lambda *_: os.getppid() == service_pid or os._exit(0))
    signal.setitimer(signal.ITIMER_REAL, 0.25, 0.25)
    gc.disable()
    from mcprice.execution.preload import preload

    preload()
    signal.setitimer(signal.ITIMER_REAL, 0)
    gc.freeze()  # A collection in a worker would otherwise copy every page that it shares with the template.
    gc.enable()


def _work(connection: socket.socket) -> None:
    incoming = connection.makefile("rb")
    reply = str(os.getpid()).encode()
    while True:
        connection.sendall(LENGTH.pack(len(reply)) + reply)
        header = incoming.read(LENGTH.size)
        if len(header) < LENGTH.size:
            return
        reply = execute(incoming.read(*LENGTH.unpack(header)))


if __name__ == "__main__":
    run_template(socket.socket(fileno=int(sys.argv[1])), int(sys.argv[2]))
