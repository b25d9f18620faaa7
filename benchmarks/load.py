"""Many clients on loopback while workers are killed. No request may be lost, no bit change and no memory grow."""

import argparse
import random
import statistics
import sys
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import psutil

from benchmarks.connection import Connection, percentile
from tests.support.requests import ASIAN, MODEL, plain_asian, timeless, vanilla
from tests.support.server import running_server

BOOK = {"trades": [{"id": n, "contract": ASIAN, "model": MODEL} for n in range(5)], "seed": 1}
MIX = [
    *(("/v1/price", vanilla(seed=seed)) for seed in range(6)),
    *(("/v1/price", {"contract": ASIAN, "model": MODEL, "estimator": {"seed": seed}}) for seed in range(2)),
    ("/v1/price", plain_asian(200_000)),
    ("/v1/portfolio", BOOK),
]
# Of the last third's memory over the middle third's. The first third is for pools and caches to fill.
MOST_GROWTH = 1.15


def client(url, number, expected, deadline):
    choices, outcomes, seconds = random.Random(number), Counter(), []
    with Connection(url) as connection:
        while (started := time.monotonic()) < deadline:
            index = choices.randrange(len(MIX))
            try:
                outcomes["same" if timeless(connection.post(*MIX[index])) == expected[index] else "changed"] += 1
            except (OSError, RuntimeError):
                outcomes["lost"] += 1
            seconds.append(time.monotonic() - started)
    return outcomes, seconds


def megabytes(server):
    """Of the service and its workers, with the pages that they share counted once."""
    total = 0
    for process in [psutil.Process(server.process.pid), *server.descendants()]:
        with suppress(psutil.NoSuchProcess):
            memory = process.memory_full_info()
            total += getattr(memory, "pss", memory.uss)
    return total / 1e6


def disturb(server, deadline, kill_every):
    """Kill a busy worker now and then. Gives the count of kills and samples of memory."""
    kills, memory, next_kill = 0, [], time.monotonic() + kill_every / 2
    while time.monotonic() < deadline:
        time.sleep(kill_every / 10)
        memory.append(megabytes(server))
        if time.monotonic() >= next_kill:
            max(server.workers(), key=lambda worker: worker.status() == psutil.STATUS_RUNNING).kill()
            kills, next_kill = kills + 1, next_kill + kill_every
    return kills, memory


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--small", action="store_true", help="8 clients for 6 s, with a kill every second")
    clients, duration, kill_every = (8, 6, 1) if parser.parse_args().small else (64, 60, 10)
    with running_server(workers=2) as server, ThreadPoolExecutor(clients) as threads:
        with Connection(server.url) as connection:
            expected = [timeless(connection.post(*request)) for request in MIX]
        deadline = time.monotonic() + duration
        runs = [threads.submit(client, server.url, number, expected, deadline) for number in range(clients)]
        kills, memory = disturb(server, deadline, kill_every)
        outcomes = sum((run.result()[0] for run in runs), Counter())
        retries = server.metric("mcprice_task_retries_total")
    seconds = [each for run in runs for each in run.result()[1]]
    third = len(memory) // 3
    middle, last = statistics.median(memory[third:-third]), statistics.median(memory[-third:])
    print(f"| {clients} clients for {duration} s on two workers | |\n| --- | --- |")
    print(f"| requests | {outcomes.total():,} |")
    print(f"| workers killed; tasks run again | {kills}; {retries:.0f} |")
    print(f"| requests lost | {outcomes['lost']} |")
    print(f"| answers with other bits | {outcomes['changed']} |")
    median, p95 = (1e3 * percentile(seconds, percent) for percent in (50, 95))
    print(f"| latency, median; 95th percentile | {median:.0f} ms; {p95:.0f} ms |")
    print(f"| memory of all processes, middle third; last third | {middle:.0f} MB; {last:.0f} MB |")
    return int(outcomes["same"] != outcomes.total() or last > MOST_GROWTH * middle)


if __name__ == "__main__":
    sys.exit(main())
