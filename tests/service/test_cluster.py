"""The service on a real Dask scheduler and workers."""

import asyncio
import os
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from mcprice.execution.cluster import DaskCluster
from mcprice.execution.faults import TaskHung
from mcprice.execution.scheduler import Scheduler
from mcprice.jobs import Task
from mcprice.settings import Settings
from tests.support.cluster import Cluster, write_certificate
from tests.support.requests import ASIAN, ENDLESS, MODEL, left_open, plain_asian, post, problem, timeless, vanilla
from tests.support.server import running_server, wait_until

BOOK = {"trades": [{"id": n, "contract": ASIAN, "model": MODEL} for n in range(5)], "seed": 1}
OTHER_RELEASE = "import mcprice.version; mcprice.version.VERSION = '0.0.1'"


def wait_for_reason(server, words):
    wait_until(lambda: words in server.client.get("/readyz").text, seconds=120)
    assert words in problem(server.client.post("/v1/price", json=vanilla()), 503)["detail"]


def test_a_cluster_over_tls_gives_the_bits_of_the_pool_even_when_a_node_is_lost(server, tmp_path):
    certificate = write_certificate(tmp_path / "cluster.pem")
    tls = {"scheduler_ca_file": certificate, "scheduler_cert_file": certificate}
    with Cluster(certificate) as cluster, ThreadPoolExecutor(1) as client:
        cluster.start_scheduler()
        node, _ = cluster.start_worker(), cluster.start_worker()
        with running_server(scheduler=cluster.address, **tls) as front:
            wait_until(lambda: front.metric("mcprice_workers") == 2, seconds=120)
            for path, request in [("/v1/price", vanilla(seed=1)), ("/v1/portfolio", BOOK)]:
                assert timeless(post(front, request, path)) == timeless(post(server, request, path))
            assert problem(front.client.post("/v1/price", json=vanilla(paths=0)), 422)["errors"]

            request, tasks = plain_asian(2_000_000), front.metric("mcprice_tasks_total")
            answer = client.submit(post, front, request)
            wait_until(lambda: front.metric("mcprice_tasks_total") > tasks + 4)
            node.kill()
            assert not answer.done()
            assert timeless(answer.result()) == timeless(post(server, request))
            wait_until(lambda: front.metric("mcprice_workers") == 1)

            with left_open(front, ENDLESS):
                wait_until(lambda: front.metric("mcprice_tasks_running"))
            wait_until(lambda: not front.metric("mcprice_tasks_running"))


def test_readiness_tells_what_is_missing_and_a_request_outlives_the_whole_cluster(server):
    request = plain_asian(1_000_000)
    with (
        Cluster() as cluster,
        running_server(scheduler=cluster.address, wait_for="/healthz", outage_seconds=120) as front,
        ThreadPoolExecutor(1) as client,
    ):
        wait_for_reason(front, "scheduler")
        cluster.start_scheduler()
        wait_for_reason(front, "no workers")
        cluster.start_worker("--preload", OTHER_RELEASE)
        wait_for_reason(front, "refused")
        assert "it runs mcprice 0.0.1" in front.log()
        cluster.start_worker()
        front.wait_for("/readyz")
        assert front.metric("mcprice_workers") == 1

        answer = client.submit(post, front, request)
        wait_until(lambda: front.metric("mcprice_tasks_total") > 2)
        cluster.kill()
        wait_for_reason(front, "cannot be reached")
        assert not answer.done()
        cluster.start_scheduler()
        cluster.start_worker()
        assert timeless(answer.result()) == timeless(post(server, request))


def test_a_task_that_hangs_on_a_node_fails_and_the_node_is_restarted():
    async def main(address):
        async with Scheduler(DaskCluster(Settings(scheduler=address)), outage_seconds=120).open() as scheduler:
            first = await scheduler.lane().run(Task(os.getpid))
            scheduler.task_timeout = 1
            with pytest.raises(TaskHung):
                await scheduler.lane().run(Task(time.sleep, 3600))
            scheduler.task_timeout = 120
            assert await scheduler.lane().run(Task(os.getpid)) != first

    with Cluster() as cluster:
        cluster.start_scheduler()
        cluster.start_worker(nanny=True)
        asyncio.run(main(cluster.address))
