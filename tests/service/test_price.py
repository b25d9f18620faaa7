"""`/v1/price` and its stream, on a real server."""

import json
import os
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

import mcprice
from mcprice.execution.local import price_locally
from mcprice.jobs import JobContext
from tests.support.requests import (
    ASIAN,
    CALL,
    CALL_PRICE,
    ENDLESS,
    MODEL,
    events,
    left_open,
    plain_asian,
    post,
    problem,
    timeless,
    vanilla,
)
from tests.support.server import running_server, wait_until

AMERICAN = CALL | {"right": "put", "exercise": {"style": "american"}}
HESTON = {"type": "heston", "spot": 100, "rate": 0.05, "v0": 0.04, "kappa": 2, "theta": 0.04, "xi": 0.5, "rho": -0.7}
VARIED = [
    vanilla(seed=0),
    plain_asian(300_000),
    {"contract": ASIAN, "model": MODEL, "estimator": {"seed": 2, "paths": 65_536}, "greeks": ["delta", "vega"]},
    {"contract": CALL, "model": HESTON, "estimator": {"seed": 3}},
    {
        "contract": CALL | {"right": "put", "exercise": {"style": "bermudan", "dates": 12}},
        "model": MODEL,
        "estimator": {"seed": 4},
    },
    {"contract": AMERICAN, "model": MODEL, "estimator": {"type": "finite_difference"}},
]
JSON = {"content-type": "application/json"}


@pytest.fixture(scope="module")
def in_process():
    return [timeless(mcprice.price(request)) for request in VARIED]


def price_at_once(server, requests):
    with ThreadPoolExecutor(len(requests)) as clients:
        return list(clients.map(lambda request: timeless(post(server, request)), requests))


def test_a_contract_and_a_model_are_enough(server):
    assert post(server, {"contract": CALL, "model": MODEL})["price"] == pytest.approx(CALL_PRICE, rel=0.02)


def test_bits_are_those_of_the_library_alone_and_under_load(server, in_process):
    assert [timeless(post(server, request)) for request in VARIED] == in_process
    assert price_at_once(server, 2 * VARIED) == 2 * in_process


@pytest.mark.parametrize("workers", [1, 3])
def test_bits_do_not_depend_on_the_count_of_workers(workers, in_process):
    with running_server(workers) as other:
        assert price_at_once(other, VARIED) == in_process


def test_the_command_line_gives_the_same_bits_before_it_has_a_pool(in_process, monkeypatch):
    monkeypatch.setattr("mcprice.execution.local._POOL_AFTER", 600)
    assert [timeless(price_locally(mcprice.PriceRequest(**request))) for request in VARIED] == in_process


def test_the_command_line_moves_long_work_to_a_pool_with_the_same_bits(server, monkeypatch):
    monkeypatch.setattr("mcprice.execution.local._POOL_AFTER", 0)
    before, pooled = set(psutil.Process().children(recursive=True)), []

    def expire_once_the_pool_works(progress):
        template_and_workers = set(psutil.Process().children(recursive=True)) - before
        if sum(child.ppid() != os.getpid() and child.cpu_times().user > 0.1 for child in template_and_workers) == 2:
            pooled.extend(template_and_workers)
            monkeypatch.setattr(JobContext, "expired", lambda *_: True)

    request = mcprice.PriceRequest(**plain_asian(10**8, max_seconds=600))
    answer = price_locally(request, 2, expire_once_the_pool_works)
    assert pooled
    assert not any(process.is_running() for process in pooled)
    assert post(server, answer.request)["price"] == answer.price


def test_the_echo_replays_a_drawn_seed(server):
    request = plain_asian(200_000, seed=None)
    first, second = post(server, request), post(server, request)
    assert first["price"] != second["price"]
    assert timeless(post(server, first["request"])) == timeless(first)


@pytest.mark.parametrize("max_seconds", [0.001, 0.2])
def test_the_echo_replays_a_stop_at_the_deadline(server, max_seconds):
    first = post(server, plain_asian(10**8, max_seconds=max_seconds))
    again = post(server, first["request"])
    assert first["diagnostics"]["stopped_by"] == "deadline"
    assert (again["price"], again["standard_error"]) == (first["price"], first["standard_error"])


def test_one_large_request_uses_every_worker(server):
    with left_open(server, ENDLESS):
        before = {worker: worker.cpu_times().user for worker in server.workers()}
        wait_until(lambda: sum(worker.cpu_times().user > start + 0.2 for worker, start in before.items()) >= 2)


def test_small_requests_are_answered_while_large_ones_run(server):
    with left_open(server, ENDLESS), left_open(server, ENDLESS):
        wait_until(lambda: server.metric("mcprice_requests_active") == 2)
        assert len({post(server, vanilla(seed=1))["price"] for _ in range(10)}) == 1
        assert server.metric("mcprice_requests_active") == 2


@pytest.mark.parametrize(
    ("path", "accept"),
    [
        ("/v1/price", "*/*"),
        ("/v1/price/stream", "*/*"),
        ("/v1/portfolio", "*/*"),
        ("/v1/portfolio", "application/x-ndjson"),
    ],
)
def test_a_client_that_leaves_frees_its_workers(server, path, accept):
    trade = {"id": 1} | plain_asian(10**8, seed=None)
    with left_open(server, {"trades": [trade]} if "portfolio" in path else ENDLESS, path, accept):
        wait_until(lambda: server.metric("mcprice_tasks_running") >= 2)
    gauges = ("mcprice_requests_active", "mcprice_tasks_running", "mcprice_tasks_waiting")
    wait_until(lambda: not any(map(server.metric, gauges)), seconds=10)


def test_a_stream_shows_progress_and_heartbeats_and_ends_with_the_same_bits(server):
    with server.client.stream("POST", "/v1/price/stream", json=plain_asian(10**8, max_seconds=1.3)) as response:
        assert response.headers["content-type"] == "text/event-stream"
        *earlier, (last, result) = events(response.iter_lines())
    progress = [data for name, data in earlier if name == "progress"]
    assert last == "result"
    assert ("comment", "heartbeat") in earlier
    paths = [point["paths"] for point in progress]
    assert paths == sorted(paths)
    assert paths[0] < paths[-1] <= result["diagnostics"]["paths"]
    assert abs(progress[-1]["price"] - result["price"]) < 5 * progress[-1]["standard_error"]
    assert post(server, result["request"])["price"] == result["price"]


def test_a_short_stream_ends_with_the_whole_answer(server, in_process):
    *_, (name, result) = events(server.client.post("/v1/price/stream", json=VARIED[0]).iter_lines())
    assert (name, timeless(result)) == ("result", in_process[0])


@pytest.mark.parametrize("path", ["/v1/price", "/v1/price/stream"])
def test_bad_input_names_the_field_and_the_remedy(server, path):
    request = {"contract": CALL | {"strik": 1}, "model": MODEL | {"volatility": 20}}
    errors = {
        error["field"]: error["message"] for error in problem(server.client.post(path, json=request), 422)["errors"]
    }
    assert "did you mean 'strike'" in errors["contract.strik"]
    assert "0.2 for 20%" in errors["model.volatility"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_json_as_windows_saves_it_gives_the_same_answer(server, in_process, encoding):
    headers = {"content-type": "Application/JSON; charset=utf-8"}
    response = server.client.post("/v1/price", content=json.dumps(VARIED[0]).encode(encoding), headers=headers)
    assert timeless(response.json()) == in_process[0]


@pytest.mark.parametrize(
    ("content", "headers", "status", "words"),
    [
        (b"{}", {}, 415, "Content-Type is missing"),
        (b"{}", {"content-type": "application/x-www-form-urlencoded"}, 415, "Content-Type: application/json"),
        (b"{}", JSON | {"content-encoding": "gzip"}, 415, "uncompressed"),
        (b"{'contract': 1}", JSON, 422, "not valid JSON"),
        (b"", JSON, 422, "empty"),
        (b"[]", JSON, 422, "object"),
        (b'{"model": {"spot": NaN}}', JSON, 422, "model.spot"),
    ],
)
def test_a_body_that_is_not_a_request_says_why(server, content, headers, status, words):
    assert words in problem(server.client.post("/v1/price", content=content, headers=headers), status)["detail"]


def test_routing_errors_are_problems_too(server):
    assert "/docs" in problem(server.client.get("/v1/prices"), 404)["detail"]
    response = server.client.get("/v1/price")
    problem(response, 405)
    assert response.headers["allow"] == "POST"
