"""Loads, or on the first run compiles, every kernel, so that no request waits for that."""

from typing import Any

from mcprice.pricing import price

_GBM = {"type": "gbm", "spot": 100, "rate": 0.05, "volatility": 0.2}
_JUMPS = {"jump_intensity": 1, "jump_mean": -0.1, "jump_volatility": 0.1}
_VARIANCE = {"v0": 0.04, "kappa": 1, "theta": 0.04, "xi": 0.5, "rho": -0.5}
_BATES = {"type": "bates", "spot": 100, "rate": 0.05, **_VARIANCE, **_JUMPS}
_PUT = {"type": "vanilla", "right": "put", "strike": 100, "maturity": 1}
_BERMUDAN = _PUT | {"exercise": {"style": "bermudan", "dates": 3}}
_FEW: dict[str, Any] = {"seed": 0, "paths": 2048}
_PLAIN: dict[str, Any] = _FEW | {"variance_reduction": []}

_REQUESTS: list[tuple[dict[str, Any], dict[str, Any], dict[str, Any]]] = [
    (_PUT | {"type": "asian", "fixings": 2}, _GBM, _FEW),
    (_PUT | {"type": "barrier", "knock": "out", "lower": 80, "monitoring": 2}, _GBM, _FEW),
    (
        _PUT | {"type": "lookback", "monitoring": "continuous"},
        _BATES,
        {"seed": 0, "paths": 32, "variance_reduction": []},
    ),
    (_BERMUDAN, _GBM, _FEW),
    (_PUT | {"type": "barrier", "knock": "out", "lower": 50, "monitoring": 2}, _GBM, _FEW),
    (_PUT, {"type": "cev", "spot": 100, "rate": 0.05, "sigma": 2, "beta": 0.5}, _PLAIN),
    *((_PUT, _GBM, _PLAIN | {"sampler": sampler}) for sampler in ("pseudo", "halton", "latin_hypercube")),
    (_BERMUDAN, _GBM, {"type": "tree", "steps": 9}),
    (_BERMUDAN, _GBM, {"type": "finite_difference", "space_steps": 20, "time_steps": 9}),
]


def warm_up() -> None:
    for contract, model, estimator in _REQUESTS:
        price({"contract": contract, "model": model, "estimator": estimator})
