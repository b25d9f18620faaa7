"""Whatever is sent, the answer is a finite price or a clear refusal."""

import json
import math
import subprocess
import sys

import pytest
from hypothesis import HealthCheck, given, note, settings
from hypothesis import strategies as st

from tests.support.requests import problem
from tests.support.server import running_server


@pytest.fixture(scope="module")
def frugal():
    """A low limit on work keeps every generated request short."""
    with running_server(max_work=3_000_000) as running:
        yield running


def test_schemathesis_finds_no_server_error_and_no_answer_off_its_schema(frugal, tmp_path):
    checks = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
    options = ["--checks", checks, "--phases", "fuzzing", "--max-examples", "12", "--seed", "1"]
    options += ["--generation-database", "none", "--suppress-health-check", "all", "--request-timeout", "60"]
    command = [sys.executable, "-m", "schemathesis.cli", "run", f"{frugal.url}/openapi.json", *options]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert run.returncode == 0, run.stdout + run.stderr
    assert frugal.metric('mcprice_request_seconds_count{route="/v1/price"}') >= 10


def extreme(*values):
    return st.sampled_from(values)


def terms(kind, **fields):
    return st.fixed_dictionaries({"type": st.just(kind), **fields})


PRICE = extreme(100, 1, 99.999999, 1e-15, 1e-4, 1e8, 1e15)
STRIKE = st.just(0) | PRICE
RATE = extreme(0.03, 0, 5e-324, -1, 1)
VOLATILITY = extreme(0.2, 0, 5e-324, 1e-9, 5)
SPEED = extreme(1, 0, 1e-12, 50)
CORRELATION = extreme(-0.5, 0, -1, 1)
DATES = extreme(1, 2, 12)
MONITORING = DATES | st.just("continuous")
MATURITY = extreme(1, 0, 5e-324, 1e-12, 2e-12, 1e-9, 30, 200)
OPTION = {"right": extreme("call", "put"), "maturity": MATURITY}
EXERCISE = extreme({"style": "european"}, {"style": "american"}, {"style": "bermudan", "dates": 3})
CONTRACTS = st.one_of(
    terms("vanilla", **OPTION, strike=STRIKE, exercise=EXERCISE),
    terms("digital", **OPTION, strike=STRIKE, pays=extreme("cash", "asset")),
    terms("asian", **OPTION, strike=STRIKE, fixings=MONITORING, average=extreme("arithmetic", "geometric")),
    terms("barrier", **OPTION, strike=STRIKE, knock=extreme("in", "out"), upper=PRICE, monitoring=MONITORING),
    terms("lookback", **OPTION, monitoring=MONITORING),
    terms("forward_start", **OPTION, start=extreme(0, 1e-9, 0.5), moneyness=PRICE),
    terms("cliquet", maturity=MATURITY, resets=DATES, notional=PRICE),
)
MARKET = {"spot": PRICE, "rate": RATE, "dividend_yield": RATE}
JUMPS = {"jump_intensity": SPEED, "jump_mean": RATE, "jump_volatility": VOLATILITY}
MODELS = st.one_of(
    terms("gbm", **MARKET, volatility=VOLATILITY),
    terms("heston", **MARKET, v0=VOLATILITY, kappa=SPEED, theta=VOLATILITY, xi=VOLATILITY, rho=CORRELATION),
    terms("cev", **MARKET, sigma=VOLATILITY, beta=extreme(0, 0.5, 1)),
    terms("merton", **MARKET, volatility=VOLATILITY, **JUMPS),
)
ESTIMATORS = extreme(
    {"seed": 1, "max_paths": 4096},
    {"seed": 2**63 - 1, "paths": 1024, "sampler": "pseudo", "variance_reduction": []},
    {"type": "analytic"},
    {"type": "tree", "steps": 51},
    {"type": "finite_difference", "space_steps": 100, "time_steps": 20},
)
GREEKS = extreme([], ["delta", "gamma", "vega", "rho", "theta"])


@settings(max_examples=300, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck))
@given(st.fixed_dictionaries({"contract": CONTRACTS, "model": MODELS, "estimator": ESTIMATORS, "greeks": GREEKS}))
def test_extreme_numbers_get_a_finite_price_or_a_refusal_that_names_a_field(frugal, body):
    note(json.dumps(body))
    response = frugal.client.post("/v1/price", json=body)
    if response.status_code == 200:
        answer = response.json()
        assert all(map(math.isfinite, [answer["price"], *(greek["value"] for greek in answer["greeks"].values())]))
    else:
        assert all(error["field"] and error["message"] for error in problem(response, 422)["errors"])
