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

CLOSE = 0.05  # Mean powers that differ by less are comparable.
SIZE_SLACK = 0.02  # A size up to ALPHA plus this counts as calibrated.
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
    """Look up summaries of the table that `power.curves` returns."""

    def __init__(self, table: pd.DataFrame) -> None:
        self._curves = dict(list(table.groupby(["method", "scenario", "alignment"])))

    def power(
        self, method: str, scenario: str, alignment: str, at: Sequence[float] = ()
    ) -> Estimate:
        """Return the mean power at these magnitudes; by default at the curve's own, but for 0."""
        if (curve := self._curves.get((method, scenario, alignment))) is None:
            return MISSING
        grid, rate, reps = (curve[name].to_numpy() for name in ("magnitude", "rate", "reps"))
        at = at or grid[1:].tolist()
        weights = np.array([np.interp(at, grid, unit).mean() for unit in np.eye(len(grid))])
        shrunk = (rate * reps + 1) / (reps + 2)  # A rate of 0 or 1 from few runs is not certain.
        return Estimate(weights @ rate, weights**2 @ (shrunk * (1 - shrunk) / reps))

    def grid(self, scenario: str, alignment: str) -> list[float]:
        """Return the magnitudes above 0."""
        return self._curves[ADAPT, scenario, alignment]["magnitude"].tolist()[1:]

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
    above: bool = True
    most: bool = False


def claims(c: Curves) -> list[Claim]:
    """Return the claims, in the order in which the paper makes them."""

    def gap(method: str, other: str, s: str, a: str, at: Sequence[float] = ()) -> Estimate:
        return c.power(method, s, a, at) - c.power(other, s, a, at)

    def spread(s: str, a: str) -> Estimate:
        return abs(c.best(MATRIX_TESTS, s, a) - c.best(VECTOR, s, a))

    return [
        Claim("Tests for independent data reject too often under dependence",
              "size", (INDEPENDENT, DEPENDENT), c.size, ALPHA + SIZE_SLACK),
        Claim("Under dependence the matrix tests mostly match or beat V-DC",
              "mean power less V-DC's", (MATRIX_TESTS, DEPENDENT, HALF_POWER),
              lambda m, s, a: gap(m, "V-DC", s, a), -CLOSE, most=True),
        Claim("They tend to detect moderate changes earlier than V-DC",
              "power less V-DC's at the middle three magnitudes",
              (MATRIX_TESTS, DEPENDENT, HALF_POWER),
              lambda m, s, a: gap(m, "V-DC", s, a, c.grid(s, a)[1:-1]), 0, most=True),
        Claim("Without dependence the tests for independent data are calibrated",
              "size", (INDEPENDENT, ["iii"]), c.size, ALPHA + SIZE_SLACK, above=False),
        Claim("Without dependence those tests have competitive power",
              "mean power less M-adapt's", (INDEPENDENT, ["iii"], HALF_POWER),
              lambda m, s, a: gap(m, ADAPT, s, a), -CLOSE, most=True),
        Claim("Without dependence the matrix tests remain comparable with them",
              "mean power less the best one's", (MATRIX_TESTS, ["iii"], HALF_POWER),
              lambda m, s, a: c.lead(m, INDEPENDENT, s, a), -CLOSE, most=True),
        Claim("For changes along rows M-mode1 always beats M-mode2",
              "mean power of M-mode1 less M-mode2's", (SCENARIOS, ROWS),
              lambda s, a: gap(MODE1, MODE2, s, a), 0),
        Claim("M-adapt is typically close to the better directional test",
              "mean power less the better one's", (SCENARIOS, SCATTERED),
              lambda s, a: c.power(ADAPT, s, a) - max(c.power(m, s, a) for m in DIRECTED),
              -CLOSE, most=True),
        Claim("Matrix and vector tests differ less when the cells are random",
              "gap between the best of each kind, aligned less random", (SCENARIOS, SCATTERED),
              lambda s, a: spread(s, a) - spread(s, SCATTERED[a]), 0, most=True),
        Claim("Both directional tests lose power when the cells are random",
              "mean power, aligned less random, at equal magnitudes",
              (DIRECTED, SCENARIOS, SCATTERED),
              lambda m, s, a: c.power(m, s, a) - c.power(m, s, SCATTERED[a], c.grid(s, a)), 0),
        Claim("M-adapt is competitive for every alignment and sparsity",
              "mean power less the best other test's", (SCENARIOS, HALF_POWER),
              lambda s, a: c.lead(ADAPT, (*DIRECTED, *VECTOR), s, a), -CLOSE),
        Claim("Power is stable across lengths and locations",
              "gap in mean power between N = 500 and 250, at equal signal to noise",
              (MATRIX_TESTS, ("i", "iii"), HALF_POWER),
              lambda m, s, a: abs(c.power(m, s, a) - c.power(m, {"i": "ii", "iii": "iv"}[s], a)),
              CLOSE, above=False, most=True),
        Claim("A directional test gains much when the change follows its direction",
              "mean power of M-mode1 less the best vector test's", (SCENARIOS, ROWS),
              lambda s, a: c.lead(MODE1, VECTOR, s, a), CLOSE, most=True),
    ]  # fmt: skip


def check(table: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return a verdict for each claim, and every comparison behind the verdicts."""
    verdicts, details = [], []
    for number, claim in enumerate(claims(Curves(table)), 1):
        rows = pd.DataFrame(_compare(claim))
        counts = {side: int((rows["side"] == side).sum()) for side in ("for", "against", "open")}
        rule = f"{claim.quantity} {'>' if claim.above else '<'} {claim.bound:g}"
        verdicts.append(
            {"claim": number, "text": claim.text}
            | {"rule": f"{rule}, in {'most' if claim.most else 'all'} cases", **counts}
            | {"lowest": rows["value"].min(), "highest": rows["value"].max()}
            | {"verdict": verdict(*counts.values(), most=claim.most)}
        )
        details.append(rows.assign(claim=number)[["claim", *rows]])
    return pd.DataFrame(verdicts), pd.concat(details, ignore_index=True)


def verdict(support: int, against: int, undecided: int, *, most: bool) -> str:
    """Judge a claim about all cases, or about most, from the counts of its comparisons."""
    total = support + against + undecided
    if 2 * support > total and (most or support == total):
        return "holds"
    if 2 * against >= total:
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
