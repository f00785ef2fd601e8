"""Could a setting that the paper leaves unstated explain a rival's size? Try the likely ones."""

from typing import Any

import pandas as pd

from matcp.simulation import size
from matcp.simulation.methods import rival_test
from matcp.simulation.plan import Plan
from matcp.simulation.replication import Method
from matcp.simulation.summaries import pooled_variance

OURS = "as in our table"
VARIANTS: dict[str, dict[str, dict[str, Any]]] = {
    "V-YC": {
        OURS: {},
        "median absolute deviation": {"scale": "median_ad"},
        "no rescaling": {"scale": "none"},
        "package defaults, ν = 40 and B = 200": {"nu": 40, "n_boot": 200},
        "rejecting only below 0.05": {"alpha": 0.0499},
    },
    "V-LZZL": {
        OURS: {},
        "package defaults, ν = 50 and B = 500": {"nu": 50, "n_boot": 500},
        "7 largest CUSUMs, not 25": {"s0": 7},
    },
    "V-DC": {OURS: {}, "default trim of 13, at level 0.01": {"nu": 13, "alpha": 0.01}},
}
DESIGNS = size.DESIGNS[4:8]  # The cheapest block with dependence; the data are the size study's.
METHODS = [
    Method(f"{name}: {label}", rival_test, {"name": name, **options})
    for name, variants in VARIANTS.items()
    for label, options in variants.items()
]
RUNS = {"quick": 2, "paper": 400}
PLAN = Plan("variants", DESIGNS, METHODS, RUNS)


def shared(cells: pd.DataFrame) -> pd.DataFrame:
    """Return the cells of a size table that have the designs and the tests of this study."""
    designs = pd.DataFrame([design.describe() for design in DESIGNS])[size.DESIGN_KEYS]
    return cells[cells["method"].isin(list(VARIANTS))].merge(designs)


def table(results: pd.DataFrame, cells: pd.DataFrame) -> pd.DataFrame:
    """Return the paired `change` in size that each variant makes, and the change that is `needed`.

    `needed` is the paper's size less ours in `cells`, the size table, over the same designs.
    """
    block = shared(cells)
    rows = []
    for name, variants in VARIANTS.items():
        runs = results.pivot(index=["design", "rep"], columns="method", values=name)
        own = block[block["method"] == name]
        variance = pooled_variance(own["rate"], own["reps"], own["paper"], size.PAPER_REPS)
        for label in list(variants)[1:]:
            change = runs[f"{name}: {label}"] - runs[f"{name}: {OURS}"]
            rows.append(
                {"method": name, "variant": label, "reps": change.count()}
                | {"change": change.mean(), "change_se": change.sem()}
                | {"needed": (own["paper"] - own["rate"]).mean()}
                | {"needed_se": variance.sum() ** 0.5 / len(own)}
            )
    return pd.DataFrame(rows)
