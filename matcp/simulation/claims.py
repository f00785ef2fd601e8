"""The paper's claims about power, each turned into comparisons of our curves.

A comparison is a margin that the claim needs to be positive. It is for the claim when it exceeds
two standard errors, against it when it is as far below zero, and open otherwise.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from matcp.simulation.methods import ALPHA, MATRIX_TESTS
from matcp.simulation.power import HALF_POWER, SCENARIOS
from matcp.simulation.summaries import TOLERATED, rate_variance

CLOSE = 0.05  # Mean powers that differ by less are comparable.
LARGEST_SIZE = round(TOLERATED * ALPHA, 9)  # Beyond it a test is oversized.
ADAPT, MODE1, MODE2 = MATRIX_TESTS
INDEPENDENT = ("V-YC", "V-LZZL", "V-DMS0", "V-DMS05")
VECTOR, DIRECTED = ("V-DC", *INDEPENDENT), (MODE1, MODE2)
ROWS = ("row10", "rows40")
SCATTERED = {
    "row10": "random10",
    "rows40": "random40",
    "cross40": "random40",
    "block36": "random40",
}
DEPENDENT = ("i", "ii")


@dataclass(frozen=True, order=True)
class Estimate:
    """A value and its Monte Carlo variance. Sums ignore pairing, which overstates the variance."""

    value: float
    variance: float = 0.0

    def __sub__(self, other: "Estimate") -> "Estimate":
        return Estimate(self.value - other.value, self.variance + other.variance)

    def __abs__(self) -> "Estimate":
        return Estimate(abs(self.value), self.variance)


MISSING = Estimate(math.nan, math.nan)


class Curves:
    """Look up summaries of the table that `power.curves` or `equal_size.adjust` returns."""

    def __init__(self, table: pd.DataFrame) -> None:
        if "variance" not in table:
            table = table.assign(variance=rate_variance(table["rate"], table["reps"]), size_se=0.0)
        self._curves = dict(list(table.groupby(["method", "scenario", "alignment"])))

    def power(
        self, method: str, scenario: str, alignment: str, at: Sequence[float] = ()
    ) -> Estimate:
        """Return the mean power at these magnitudes; by default at the curve's own, but for 0."""
        if (curve := self._curves.get((method, scenario, alignment))) is None:
            return MISSING
        grid = curve["magnitude"].to_numpy()
        at = at or grid[1:].tolist()
        weights = np.array([np.interp(at, grid, unit).mean() for unit in np.eye(len(grid))])
        variance = weights**2 @ curve["variance"] + (weights @ curve["size_se"]) ** 2
        return Estimate(weights @ curve["rate"], variance)

    def grid(self, scenario: str, alignment: str) -> list[float]:
        """Return the magnitudes above 0."""
        curves = (c for key, c in self._curves.items() if key[1:] == (scenario, alignment))
        return next((curve["magnitude"].tolist()[1:] for curve in curves), [])

    def size(self, method: str, scenario: str) -> Estimate:
        """Return the rejection rate when nothing changes."""
        return self.power(method, scenario, ROWS[0], [0.0])

    def best(self, methods: Iterable[str], scenario: str, alignment: str) -> Estimate:
        """Return the highest mean power among those of `methods` that are not oversized."""
        found = {m: self._curves.get((m, scenario, alignment)) for m in methods}
        fair = [
            m for m, curve in found.items() if curve is not None and not curve["oversized"].any()
        ]
        return max((self.power(m, scenario, alignment) for m in fair), default=MISSING)

    def lead(self, method: str, others: Iterable[str], scenario: str, alignment: str) -> Estimate:
        """Return by how much `method` is more powerful than the best of `others`."""
        return self.power(method, scenario, alignment) - self.best(others, scenario, alignment)


@dataclass(frozen=True)
class Claim:
    """A claim that `measure` lies above (or else below) `bound`, in all cases or in most."""

    text: str
    quantity: str
    cases: Sequence[Iterable[str]]  # Every combination is an argument list of `measure`.
    measure: Callable[..., Estimate]
    bound: float
    inferred: str  # What the verdict rests on that the paper does not state.
    fault: str  # The one of `faults.FAULTS` that the claim should not survive.
    above: bool = True
    most: bool = False


def claims(c: Curves) -> list[Claim]:
    """Return the claims, in the order in which the paper makes them."""

    def gap(method: str, other: str, s: str, a: str, at: Sequence[float] = ()) -> Estimate:
        return c.power(method, s, a, at) - c.power(other, s, a, at)

    def spread(s: str, a: str) -> Estimate:
        return abs(c.best(MATRIX_TESTS, s, a) - c.best(VECTOR, s, a))

    def directed_gap(s: str, a: str) -> Estimate:
        return c.power(ADAPT, s, a) - max(c.power(m, s, a) for m in DIRECTED)

    def length_gap(m: str, s: str, a: str) -> Estimate:
        shorter = {"i": "ii", "iii": "iv"}[s]
        return abs(c.power(m, s, a) - c.power(m, shorter, a))

    return [
        Claim(
            text="Tests for independent data reject too often under dependence",
            quantity="size",
            cases=(INDEPENDENT, DEPENDENT),
            measure=c.size,
            bound=LARGEST_SIZE,
            inferred="the rivals' settings",
            fault="φ = 0 and 0.2 exchanged",
        ),
        Claim(
            text="Under dependence the matrix tests mostly match or beat V-DC",
            quantity="mean power less V-DC's",
            cases=(MATRIX_TESTS, DEPENDENT, HALF_POWER),
            measure=lambda m, s, a: gap(m, "V-DC", s, a),
            bound=-CLOSE,
            inferred="alignments, magnitudes, V-DC's tuning",
            fault="matrix tests without power",
            most=True,
        ),
        Claim(
            text="They tend to detect moderate changes earlier than V-DC",
            quantity="power less V-DC's at the middle three magnitudes",
            cases=(MATRIX_TESTS, DEPENDENT, HALF_POWER),
            measure=lambda m, s, a: gap(m, "V-DC", s, a, c.grid(s, a)[1:-1]),
            bound=0,
            inferred="alignments, magnitudes, V-DC's tuning",
            fault="matrix tests without power",
            most=True,
        ),
        Claim(
            text="Without dependence the tests for independent data are calibrated",
            quantity="size",
            cases=(INDEPENDENT, ["iii"]),
            measure=c.size,
            bound=LARGEST_SIZE,
            inferred="the rivals' settings",
            fault="φ = 0 and 0.2 exchanged",
            above=False,
        ),
        Claim(
            text="Without dependence those tests have competitive power",
            quantity="mean power less M-adapt's",
            cases=(INDEPENDENT, ["iii"], HALF_POWER),
            measure=lambda m, s, a: gap(m, ADAPT, s, a),
            bound=-CLOSE,
            inferred="alignments, magnitudes, the rivals' settings",
            fault="vector tests without power",
            most=True,
        ),
        Claim(
            text="Without dependence the matrix tests remain comparable with them",
            quantity="mean power less the best one's",
            cases=(MATRIX_TESTS, ["iii"], HALF_POWER),
            measure=lambda m, s, a: c.lead(m, INDEPENDENT, s, a),
            bound=-CLOSE,
            inferred="alignments, magnitudes, the rivals' settings",
            fault="matrix tests without power",
            most=True,
        ),
        Claim(
            text="For changes along rows M-mode1 always beats M-mode2",
            quantity="mean power of M-mode1 less M-mode2's",
            cases=(SCENARIOS, ROWS),
            measure=lambda s, a: gap(MODE1, MODE2, s, a),
            bound=0,
            inferred="alignments, magnitudes",
            fault="rows and columns exchanged",
        ),
        Claim(
            text="M-adapt is typically close to the better directional test",
            quantity="mean power less the better one's",
            cases=(SCENARIOS, SCATTERED),
            measure=directed_gap,
            bound=-CLOSE,
            inferred="alignments, magnitudes",
            fault="M-adapt without power",
            most=True,
        ),
        Claim(
            text="Matrix and vector tests differ less when the cells are random",
            quantity="gap between the best of each kind, aligned less random",
            cases=(SCENARIOS, SCATTERED),
            measure=lambda s, a: spread(s, a) - spread(s, SCATTERED[a]),
            bound=0,
            inferred="alignments, magnitudes, the rivals' settings",
            fault="aligned and random cells exchanged",
            most=True,
        ),
        Claim(
            text="Both directional tests lose power when the cells are random",
            quantity="mean power, aligned less random, at equal magnitudes",
            cases=(DIRECTED, SCENARIOS, SCATTERED),
            measure=lambda m, s, a: c.power(m, s, a) - c.power(m, s, SCATTERED[a], c.grid(s, a)),
            bound=0,
            inferred="alignments, magnitudes",
            fault="matrix tests without power",
        ),
        Claim(
            text="M-adapt is competitive for every alignment and sparsity",
            quantity="mean power less the best other test's",
            cases=(SCENARIOS, HALF_POWER),
            measure=lambda s, a: c.lead(ADAPT, (*DIRECTED, *VECTOR), s, a),
            bound=-CLOSE,
            inferred="alignments, magnitudes, the rivals' settings",
            fault="M-adapt without power",
        ),
        Claim(
            text="Power is stable across lengths and locations",
            quantity="gap in mean power between N = 500 and 250",
            cases=(MATRIX_TESTS, ("i", "iii"), HALF_POWER),
            measure=length_gap,
            bound=CLOSE,
            inferred="alignments, magnitudes, that it means at equal signal to noise",
            fault="early changes missed",
            above=False,
            most=True,
        ),
        Claim(
            text="A directional test gains much when the change follows its direction",
            quantity="mean power of M-mode1 less the best vector test's",
            cases=(SCENARIOS, ROWS),
            measure=lambda s, a: c.lead(MODE1, VECTOR, s, a),
            bound=CLOSE,
            inferred="alignments, magnitudes, the rivals' settings",
            fault="rows and columns exchanged",
            most=True,
        ),
    ]


def check(table: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return a verdict for each claim, and every comparison behind the verdicts.

    Tests without power are all alike, so no claim is decided unless some curve rises by a half.
    """
    curves = table.groupby(["method", "scenario", "alignment"])["rate"]
    informative = (curves.last() - curves.first()).max() >= 0.5
    verdicts, details = [], []
    for number, claim in enumerate(claims(Curves(table)), 1):
        rows = pd.DataFrame(_compare(claim))
        if not informative:
            rows["side"] = "open"
        counts = {side: int((rows["side"] == side).sum()) for side in ("for", "against", "open")}
        rule = f"{claim.quantity} {'>' if claim.above else '<'} {claim.bound:g}"
        verdicts.append(
            {
                "claim": number,
                "text": claim.text,
                "rule": f"{rule}, in {'most' if claim.most else 'all'} cases",
                **counts,
                "lowest": rows["value"].min(),
                "highest": rows["value"].max(),
                "verdict": verdict(*counts.values(), most=claim.most),
                "inferred": claim.inferred,
                "fault": claim.fault,
            }
        )
        details.append(rows.assign(claim=number)[["claim", *rows]])
    return pd.DataFrame(verdicts), pd.concat(details, ignore_index=True)


def with_equal_size(verdicts: pd.DataFrame, adjusted: pd.DataFrame) -> pd.DataFrame:
    """Add each claim's verdict on the `adjusted` curves, unless the claim is about size itself."""
    again, _ = check(adjusted)
    again = again[~again["rule"].str.startswith("size")].set_index("claim")
    again = again[["for", "against", "open", "verdict"]]
    return verdicts.join(again.add_suffix("_equal_size"), on="claim")


def mean_power(table: pd.DataFrame) -> pd.DataFrame:
    """Return each curve's mean `power` over its magnitudes above 0, with its standard error."""
    curves, keys = Curves(table), ["method", "scenario", "alignment", "oversized"]
    means = table[keys].drop_duplicates().reset_index(drop=True)
    found = [curves.power(r.method, r.scenario, r.alignment) for r in means.itertuples()]
    return means.assign(power=[e.value for e in found], se=[e.variance**0.5 for e in found])


def verdict(support: int, against: int, undecided: int, *, most: bool) -> str:
    """Judge a claim about all cases, or about most, from the counts of its comparisons."""
    total = support + against + undecided
    if 2 * support > total and (most or support == total):
        return "holds"
    if 2 * against > total:
        return "does not hold"
    if support and against:
        return "holds in part"
    return "no case against" if 2 * support > total else "undecided"


def _compare(claim: Claim) -> Iterator[dict[str, object]]:
    for case in itertools.product(*claim.cases):
        estimate = claim.measure(*case)
        margin = (estimate.value - claim.bound) * (1 if claim.above else -1)
        error = math.sqrt(estimate.variance)
        side = "for" if margin > 2 * error else "against" if margin < -2 * error else "open"
        measured = {"value": estimate.value, "se": error, "margin": margin}
        yield {"case": ", ".join(case), **measured, "side": side}
