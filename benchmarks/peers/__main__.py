"""Time mcprice beside QuantLib, FinancePy and QMCPy on one core, print the tables and plot error against time."""

import argparse
import os
import sys
from importlib.metadata import version
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks.connection import Connection
from benchmarks.peers import baselines, plot, with_qmcpy, with_quantlib
from benchmarks.peers.accuracy import race
from benchmarks.peers.financepy_process import financepy_work
from benchmarks.peers.method import HESTON_STEPS, ROOT, terms
from benchmarks.peers.report import Report
from benchmarks.peers.throughput import service_method, step_costs
from benchmarks.peers.truth import TRUE_PRICE
from tests.support.server import running_server

PEERS = ("QuantLib", "FinancePy", "QMCPy")
# Title, tolerance, and the seconds that the race is given.
RACES = {
    "asian": ("52-fixing Asian to 1e-4", 1e-4, 25),
    "basket": ("five-asset basket to 1e-4", 1e-4, 25),
    "barrier": ("weekly up-and-out call to 1e-3", 1e-3, 40),
    "heston": ("Heston vanilla to 1e-3", 1e-3, 35),
    "bermudan": ("Bermudan put to 1e-3", 1e-3, 55),
}
# Title, contract, mcprice's settings, steps a path, and (how to judge, library, bar) for each row.
STEPS = {
    "plain_step": (
        "plain path-step of the Asian",
        "asian",
        {"variance_reduction": []},
        terms("asian").fixings,
        [
            (Report.within, "normals and `exp` alone", 1.5),
            (Report.faster, "NumPy script", 2),
            (Report.faster, "QuantLib", 20),
        ],
    ),
    "antithetic_step": (
        "antithetic path-step of the Asian",
        "asian",
        {"variance_reduction": ["antithetic"]},
        terms("asian").fixings,
        [(Report.faster, "FinancePy", 3)],
    ),
    "heston_step": (
        "Heston QE path-step",
        "heston",
        {"variance_reduction": [], "scheme": "qe", "steps": HESTON_STEPS},
        HESTON_STEPS,
        [(Report.faster, "FinancePy", 5), (Report.faster, "QuantLib", 10)],
    ),
}
STEP_SECONDS = 5
QUICK_SHARE = 0.15
PLOT = ROOT / "docs" / "error-against-time.png"


def run_race(report, connection, row, methods, share):
    title, tolerance, seconds = RACES[row]
    ours, peers = race(connection, row, methods, TRUE_PRICE[row](), tolerance, seconds * share)
    peers.sort(key=lambda result: result.seconds)

    def judge(work, peer, bar):
        note = " (extrapolated)" if peer.extrapolated else ""
        report.faster(work, ours.seconds, peer.seconds, bar, f"{peer.library}: {peer.settings}{note}")

    judge(title, peers[0], 10)
    by_library = {result.library: result for result in peers}
    if row == "bermudan":
        judge(f"{title}, against QuantLib", by_library["QuantLib"], 20)
    for result in (ours, *peers):
        report.detail(title, result)
    for library in PEERS:
        if library not in by_library:
            report.cannot_price(title, library)
    return title, tolerance, [ours, *peers]


def run_steps(report, connection, row, methods, share):
    title, case, settings, steps, bars = STEPS[row]
    costs = step_costs(service_method(connection, case, settings), methods, steps, STEP_SECONDS * share)
    for judge, library, bar in bars:
        cost, their_settings = costs[library]
        judge(report, title, costs["mcprice"][0], cost, bar, f"{library}: {their_settings}")


def pin_to_one_core():
    """The service and FinancePy's process inherit this."""
    threadpool_limits(1)
    os.environ.update(dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"), "1"))
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    else:
        print("This system cannot pin a process to a core: each library has one thread, on any core.\n")


def parse_arguments():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.peers", description=__doc__)
    rows = [*RACES, *STEPS]
    parser.add_argument("--only", action="append", choices=rows, metavar="ROW", help=f"{', '.join(rows)}; repeatable")
    parser.add_argument("--quick", action="store_true", help="rough figures, in under a minute")
    parser.add_argument("--plot", type=Path, help=f"where to draw; only a full run defaults to docs/{PLOT.name}")
    arguments = parser.parse_args()
    if not (arguments.plot or arguments.only or arguments.quick):
        arguments.plot = PLOT
    arguments.only = arguments.only or rows
    return arguments


def main():
    arguments = parse_arguments()
    share = QUICK_SHARE if arguments.quick else 1
    pin_to_one_core()
    report, races = Report(), []
    with financepy_work() as financepy, running_server(workers=1) as server:
        for row in arguments.only:
            print(f"timing {row}", file=sys.stderr)
            libraries = with_quantlib.WORK, financepy, with_qmcpy.WORK, baselines.WORK
            methods = [method for work in libraries if row in work for method in work[row]()]
            with Connection(server.url) as connection:
                if row in RACES:
                    races.append(run_race(report, connection, row, methods, share))
                else:
                    run_steps(report, connection, row, methods, share)
    print(report)
    print(f"\n{', '.join(f'{name} {version(name)}' for name in ('QuantLib', 'QMCPy', 'NumPy', 'Numba'))}.")
    if arguments.plot and races:
        plot.draw(races, arguments.plot)


if __name__ == "__main__":
    main()
