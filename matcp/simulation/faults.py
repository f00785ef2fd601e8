"""The power curves that faulty implementations would give, to show that a verdict can fail.

Each is made from the measured curves, by exchanging labels or by taking a test's power away.
"""

from collections.abc import Callable

import pandas as pd

from matcp.simulation import claims
from matcp.simulation.claims import ADAPT, MODE1, MODE2, VECTOR
from matcp.simulation.methods import MATRIX_TESTS


def exchanged(table: pd.DataFrame, column: str, pairs: dict[str, str]) -> pd.DataFrame:
    """Return the curves with the labels of each pair exchanged."""
    both_ways = pairs | {second: first for first, second in pairs.items()}
    return table.assign(**{column: table[column].replace(both_ways)})


def powerless(table: pd.DataFrame, rows: pd.Series) -> pd.DataFrame:
    """Return the curves with these `rows` rejecting as often as they do without a change."""
    size = table.groupby(["method", "scenario", "alignment"])["rate"].transform("first")
    return table.assign(rate=table["rate"].mask(rows, size))


def _scattered_for_aligned(table: pd.DataFrame) -> pd.DataFrame:
    """Give each aligned pattern the curve of its random one, and each random one a row's curve."""
    sources = claims.SCATTERED | {"random10": "row10", "random40": "rows40"}
    return pd.concat(
        table[table["alignment"] == source].assign(alignment=name)
        for name, source in sources.items()
    )


FAULTS: dict[str, Callable[[pd.DataFrame], pd.DataFrame]] = {
    "φ = 0 and 0.2 exchanged": lambda t: exchanged(t, "scenario", {"i": "iii", "ii": "iv"}),
    "rows and columns exchanged": lambda t: exchanged(t, "method", {MODE1: MODE2}),
    "aligned and random cells exchanged": _scattered_for_aligned,
    "matrix tests without power": lambda t: powerless(t, t["method"].isin(MATRIX_TESTS)),
    "vector tests without power": lambda t: powerless(t, t["method"].isin(VECTOR)),
    "M-adapt without power": lambda t: powerless(t, t["method"] == ADAPT),
    "early changes missed": lambda t: powerless(t, t["scenario"].isin(["i", "iii"])),
}


def verdicts(table: pd.DataFrame) -> pd.DataFrame:
    """Return each claim's verdict on the curves that have that claim's `fault`."""
    parts = []
    for name, spoil in FAULTS.items():
        found, _ = claims.check(spoil(table))
        parts.append(found[found["fault"] == name])
    return pd.concat(parts).sort_values("claim", ignore_index=True)
