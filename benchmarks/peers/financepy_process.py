"""Drives `with_financepy` in a warm process. That process does the timing, so the pipe costs FinancePy nothing."""

import json
import subprocess
import tempfile
from contextlib import contextmanager
from functools import partial

from benchmarks.peers.method import ROOT, Method

PYTHON = ROOT / ".venv-financepy" / "bin" / "python"


@contextmanager
def financepy_work():
    if not PYTHON.exists():
        raise SystemExit(f"FinancePy's environment {PYTHON.parents[1]} is missing. `make bench` installs it.")
    command = [PYTHON, "-m", "benchmarks.peers.with_financepy"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with tempfile.TemporaryFile("w+") as log, subprocess.Popen(command, cwd=ROOT, stderr=log, **pipes) as process:

        def answer():
            if line := process.stdout.readline():
                return json.loads(line)
            log.seek(0)
            raise RuntimeError(f"FinancePy's process ended:\n{log.read()}")

        def run(work, settings, paths, seed):
            print(json.dumps([work, settings, paths, seed]), file=process.stdin, flush=True)
            return tuple(answer())

        def methods(work, choices):
            return [Method("FinancePy", settings, partial(run, work, settings)) for settings in choices]

        yield {work: partial(methods, work, choices) for work, choices in answer().items()}
