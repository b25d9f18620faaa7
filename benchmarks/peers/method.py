"""What every library is asked to price, and the shape of its answer. FinancePy's environment imports this too."""

import json
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace

ROOT = Path(__file__).parents[2]
EXAMPLES = {
    "asian": "asian-weekly",
    "basket": "basket-five-assets",
    "barrier": "barrier-up-and-out-weekly",
    "heston": "heston-vanilla",
    "bermudan": "bermudan-put",
}
# Steps in a Heston path: those tried when racing to an accuracy, and the one used to time a path-step.
HESTON_STEP_CHOICES = (4, 8, 16, 32)
HESTON_STEPS = 52


@dataclass(frozen=True)
class Method:
    """One library with one choice of settings."""

    library: str
    settings: str
    run: Callable[[int, int], tuple[float, float]]  # (paths, seed) to (price, seconds); a mirrored pair is two paths
    points: str = "pseudo"  # or "scrambled", or "fixed" for a low-discrepancy sequence that no seed changes


def timed(price):
    def run(paths, seed):
        started = time.perf_counter()
        value = float(price(paths, seed))
        return value, time.perf_counter() - started

    return run


def request(case):
    example = json.loads((ROOT / "examples" / f"{EXAMPLES[case]}.json").read_text())
    return {"contract": example["contract"], "model": example["model"]}


def terms(case):
    """The fields of the contract and of the model, as attributes."""
    example = request(case)
    return SimpleNamespace(**example["contract"] | example["model"])


def describe(*parts, **switches):
    return ", ".join([*parts, *(name.replace("_", " ") for name, on in switches.items() if on)])
