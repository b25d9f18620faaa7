"""The cost of one step of one path."""

import statistics
import time
from collections import defaultdict

from benchmarks.peers.accuracy import SEEDS
from benchmarks.peers.method import Method, request, timed

# A peer that keeps whole arrays is fastest at the size that fits the cache, so each is given the best of these.
PEER_PATHS = (512, 4096, 32_768)
SERVICE_PATHS = 2**17
FEWEST_ROUNDS = 3


def service_method(connection, case, settings):
    body = request(case)

    def price(paths, seed):
        estimator = {"sampler": "pseudo", "paths": paths, "seed": seed} | settings
        return connection.post("/v1/price", body | {"estimator": estimator})["price"]

    return Method("mcprice", "pseudo", timed(price))


def step_costs(ours, peers, steps, seconds):
    """For each library, the median seconds a path-step of its fastest settings, and those settings."""
    entries = [(ours, SERVICE_PATHS), *((method, paths) for method in peers for paths in PEER_PATHS)]
    ours.run(SERVICE_PATHS, next(SEEDS))
    for method in peers:
        method.run(min(PEER_PATHS), next(SEEDS))  # compiles and loads
    costs = defaultdict(list)
    deadline = time.perf_counter() + seconds
    while len(costs[entries[0]]) < FEWEST_ROUNDS or time.perf_counter() < deadline:
        for method, paths in entries:
            costs[method, paths].append(method.run(paths, next(SEEDS))[1] / (paths * steps))
    best = {}
    for (method, paths), cost in sorted(costs.items(), key=lambda item: statistics.median(item[1])):
        best.setdefault(method.library, (statistics.median(cost), f"{method.settings}, {paths:,} paths"))
    return best
