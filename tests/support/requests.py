"""Requests for tests of the service, and ways to compare their answers."""

import json
import socket
from contextlib import contextmanager

MODEL = {"type": "gbm", "spot": 100, "rate": 0.05, "volatility": 0.2}
CALL = {"type": "vanilla", "right": "call", "strike": 100, "maturity": 1}
ASIAN = {"type": "asian", "right": "call", "strike": 100, "maturity": 1, "fixings": 52}
# Black–Scholes for CALL under MODEL.
CALL_PRICE = 10.450583572185565


def vanilla(**estimator):
    return {"contract": CALL, "model": MODEL, "estimator": estimator}


def plain_asian(paths, seed=1, **estimator):
    """Work in proportion to `paths`: a million take one worker about half a second."""
    plain = {"sampler": "pseudo", "variance_reduction": [], "paths": paths, "seed": seed}
    return {"contract": ASIAN, "model": MODEL, "estimator": plain | estimator}


ENDLESS = plain_asian(10**8)


def timeless(answer):
    """An answer without its timings, which alone may differ between two runs."""
    if hasattr(answer, "model_dump"):
        answer = answer.model_dump(mode="json")
    if isinstance(answer, dict):
        return {key: timeless(value) for key, value in answer.items() if key != "elapsed_ms"}
    return [timeless(item) for item in answer] if isinstance(answer, list) else answer


def post(server, request, path="/v1/price"):
    response = server.client.post(path, json=request)
    assert response.status_code == 200, response.text
    return response.json()


def problem(response, status):
    assert response.status_code == status, response.text
    assert response.headers["content-type"] == "application/problem+json"
    body = response.json()
    assert body["status"] == status
    return body


def events(lines):
    """(name, data) for each server-sent event, and ("comment", text) for each comment."""
    name = None
    for line in lines:
        field, _, value = line.partition(": ")
        if line.startswith(":"):
            yield "comment", value
        elif field == "event":
            name = value
        elif field == "data":
            yield name, json.loads(value)


@contextmanager
def left_open(server, request, path="/v1/price", accept="*/*", withheld=0):
    """Send a request but for its last `withheld` bytes, and hang up at the end of the block."""
    body = json.dumps(request).encode()
    head = f"POST {path} HTTP/1.1\r\nHost: test\r\nContent-Type: application/json\r\nAccept: {accept}\r\n"
    address = server.client.base_url
    with socket.create_connection((address.host, address.port), timeout=60) as connection:
        connection.sendall(f"{head}Content-Length: {len(body)}\r\n\r\n".encode() + body[: len(body) - withheld])
        yield connection
