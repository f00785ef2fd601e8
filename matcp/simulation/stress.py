"""The default search under the faults of real panels, and what each of its ingredients earns."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from matcp.analysis import Analysis, Found
from matcp.panel import as_panel
from matcp.robust.constants import SHORTEST, Tuning
from matcp.settings import NEAR, settle
from matcp.simulation.designs import Design, Shift
from matcp.simulation.methods import ALPHA, FEW_DRAWS
from matcp.simulation.plan import FRESH_SEED, Plan
from matcp.simulation.replication import Method
from matcp.simulation.scenarios import DRIFTING, GAPS, SPANS, STATIONARY, Scenario
from matcp.simulation.summaries import rates

LEVEL_DRAWS, POWER_DRAWS = 99, 199  # With either, a p-value can be exactly 0.05.
PLANTED = 1.5  # The planted step, in standard deviations of the differences over the root of 2.
SINGLE = (1, 1)

# What switches each ingredient off: an option of `detect`, or a field of `Tuning`.
INGREDIENTS: dict[str, dict[str, Any]] = {
    "drift": {"drift": False},
    "cycles": {"period": None},
    "logs": {"transform": "none"},
    "spikes": {"spike": math.inf},
    "volatility": {"quiet": 100.0},  # A floor above every estimate makes it constant.
    "shocks": {"shock": math.inf},
    "factors": {"most_factors": 0},
    "sparing steps": {"spare_steps": False},
    "Bartlett's factor": {"doubt": 0.0},
    "drift of slices": {"slices": False},
    "joint persistence": {"shared": 0.0},
    "tempering": {"tails": 0.0},
    "episodes": {"episode_share": 0.0},
    "bounded draws": {"loudest": math.inf, "together": math.inf},
    "look-ahead": {"look_ahead": 0},
}


def _analysis(x: Any, rng: Any, n_boot: int, **changed: Any) -> Analysis:
    """Prepare `x` as `detect` does by default, but for the `changed` options and constants."""
    constants = {field.name for field in dataclasses.fields(Tuning)} & set(changed)
    tuning = Tuning(**{name: changed.pop(name) for name in constants})
    options = dict.fromkeys(("bandwidth", "period", "drift", "transform"), "auto") | {
        "norm": "adaptive",
        "procedure": "robust",
        "nu": SHORTEST,
        "s": None,
        "scale": "mean_ad",
    }
    panel = as_panel(x)
    settings = settle(panel, **options | changed, n_boot=n_boot, rng=rng, workers=1)
    return Analysis(panel, settings, tuning)


def search(x: Any, rng: Any, n_boot: int = 1000, without: str = "") -> Found:
    """Run the default search, `without` one of its `INGREDIENTS` if that is named."""
    return _analysis(x, rng, n_boot, **INGREDIENTS[without] if without else {}).search(ALPHA)


def judge(sample: Any, rng: np.random.Generator, n_boot: int, without: str = "") -> dict:
    """Search, and say if there was `any` change, if all true ones were `found`, and if no other."""
    found = search(sample.x, rng, n_boot, without)
    points = np.array(found.points)
    hit = all(np.any(np.abs(points - k) <= NEAR) for k in sample.change_points)
    right = hit and len(points) == len(sample.change_points)
    return {"any": len(points) > 0, "found": hit, "right": right, "pvalue": found.pvalue}


def one_test(sample: Any, rng: np.random.Generator) -> dict:
    """Run `cusum_test` with its defaults."""
    given = {"nu": len(sample.x) // 5, "drift": False, "period": None, "transform": "none"}
    evidence, _ = _analysis(sample.x, rng, LEVEL_DRAWS, **given).test()
    pvalue = evidence.pvalue if evidence else 1.0
    return {"any": pvalue <= ALPHA, "pvalue": pvalue}


def _detect(n_boot: int, without: str = "") -> Method:
    options = {"n_boot": n_boot, "without": without}
    return Method(f"without {without}" if without else "detect", judge, options, 1, FEW_DRAWS)


DETECT = _detect(LEVEL_DRAWS)
_KINDS = [*STATIONARY, *DRIFTING]


def _level_runs(design: Scenario, method: Method, runs: int = 1000) -> int:
    """The null of `cusum_test` is a constant mean, so it is not run on a cycle or on drift."""
    constant = design.kind in STATIONARY and design.kind != "weekly cycle"
    return runs * (method is DETECT or constant)


LEVELS = Plan(
    "stress_levels",
    [Scenario(kind) for kind in _KINDS],
    [DETECT, Method("cusum_test", one_test, tolerance=FEW_DRAWS)],
    {"quick": lambda design, method: _level_runs(design, method, 3), "paper": _level_runs},
    FRESH_SEED,
)
VARIANTS = Plan(
    "stress_variants",
    [
        *(Scenario(kind, shape=SINGLE) for kind in _KINDS),
        *(Scenario(kind, n=60) for kind in _KINDS),
        *(Scenario(kind, gaps=gaps) for gaps in GAPS[1:] for kind in _KINDS),
        Scenario("own walks", shape=(20, 20)),
    ],
    [DETECT],
    {"quick": 1, "paper": lambda design, _: 1000 if design.shape == SINGLE else 400},
    FRESH_SEED + 4,
)
STEPS = Plan(
    "stress_steps",
    [Scenario(kind, shift=PLANTED) for kind in _KINDS if kind != "pure walks"],
    [_detect(POWER_DRAWS)],
    {"quick": 2, "paper": 200},
    FRESH_SEED,
)
SHIFTS = Plan(
    "stress_shifts",
    [
        *(
            Scenario(shape=shape, shift=size, where="cell", span=span)
            for shape in ((8, 10), SINGLE)
            for span in SPANS
            for size in (5, 20, 1000)
        ),
        *(Scenario("typo", shift=5, where="cell", span=span) for span in SPANS),
        *(Scenario("counts", shift=1, where="cell", span=span) for span in SPANS),
    ],
    [_detect(POWER_DRAWS)],
    {"quick": 1, "paper": 200},
    FRESH_SEED,
)

_STAIRS = tuple(Shift(40 * i, 2.5 * (-1) ** (i // 2)) for i in range(1, 6))
_TYPO = Scenario("typo", shift=5, where="cell", span="episode")
# For each ingredient, the fault that it is there for. Logs and bounded draws are for real panels.
FAULTS: dict[str, tuple[str, Scenario | Design]] = {
    "drift": ("Own walks, no step", Scenario("own walks")),
    "cycles": ("A cycle in each cell, one step", Scenario("own cycles", shift=0.4)),
    "spikes": ("An episode beside a typo", _TYPO),
    "volatility": ("Clustered variance, no step", Scenario("clustered variance")),
    "shocks": ("t(3) shocks with memory 0.8, no step", Design(phi=0.8, noise="t3")),
    "factors": ("Common walk, no step", Scenario("common walk")),
    "sparing steps": ("Common walk, one step", Scenario("common walk", shift=PLANTED)),
    "Bartlett's factor": ("A walk in one series, no step", Scenario("own walks", shape=SINGLE)),
    "drift of slices": ("A faint walk in each column, no step", Scenario("column walks")),
    "joint persistence": ("Memory in ten groups of cells, no step", Scenario("scattered groups")),
    "tempering": ("Skewed noise, no step", Scenario("skewed")),
    "episodes": ("An episode of 5 steps", Scenario(shift=5, where="cell", span="episode")),
    "look-ahead": ("Five steps in one series", Design(240, SINGLE, changes=_STAIRS)),
}


def _ablation_runs(design: Any, method: Method, runs: int = 200) -> int:
    without = method.options["without"]
    return runs * (not without or FAULTS[without][1] == design)


ABLATION = Plan(
    "stress_ablation",
    [design for _, design in FAULTS.values()],
    [DETECT, *(_detect(LEVEL_DRAWS, name) for name in FAULTS)],
    {"quick": lambda design, method: _ablation_runs(design, method, 2), "paper": _ablation_runs},
    FRESH_SEED,
)


def surrogates(designs: Sequence[Any]) -> Plan:
    """Return the study of surrogates of real panels, which the caller supplies."""
    return Plan("stress_surrogates", designs, [DETECT], {"quick": 1, "paper": 200}, FRESH_SEED)


def table(results: pd.DataFrame, plan: Plan, outcome: str) -> pd.DataFrame:
    """Return the rate of an `outcome` of `judge` for each design and method of a plan."""
    described = pd.DataFrame([design.describe() for design in plan.designs])  # type: ignore[attr-defined]
    found = rates(results, ["design", "method"], outcome)
    return described.merge(found, left_index=True, right_on="design").drop(columns="design")


def ablation_table(results: pd.DataFrame) -> pd.DataFrame:
    """Return how often the search is exactly right in each ingredient's fault, with and without."""
    right = rates(results, ["design", "method"], "right").set_index(["design", "method"])
    rows = [
        {
            "ingredient": name,
            "fault": fault,
            "runs": right.at[(i, "detect"), "reps"],
            "right with it": right.at[(i, "detect"), "rate"],
            "right without": right.at[(i, f"without {name}"), "rate"],
        }
        for i, (name, (fault, _)) in enumerate(FAULTS.items())
    ]
    return pd.DataFrame(rows)
