"""What the rival tests share: their result, their input checks and their random numbers."""

import numbers
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from matcp.panel import Panel, as_panel, label_text, refuse_missing
from matcp.scaling import constant
from matcp.settings import MAX_DRAWS, SHORTEST, integer

BATCH = 40  # Draws between two looks at whether the decision is settled.


@dataclass(frozen=True)
class Verdict:
    """The outcome of a test. `location` splits the series into `x[:location]` and the rest."""

    reject: bool
    pvalue: float  # NaN when the bootstrap stopped early.
    statistic: float
    location: int  # Estimated whether or not the test rejects.


def checked(x: Any, nu: int, alpha: float, n_boot: int = 2, *, spare: int = 0) -> Panel:
    """Check the common arguments, for a method that needs 2 `nu` + `spare` times."""
    panel = as_panel(x)
    refuse_missing(panel, "Drop or fill them first, as matcp.read does with missing=.")
    integer("n_boot", n_boot, 2, MAX_DRAWS)
    if not (isinstance(alpha, numbers.Real) and 0 < float(alpha) < 1):
        raise ValueError(f"alpha={alpha!r} is out of range. Give a level between 0 and 1.")
    if len(panel.values) < (needed := max(SHORTEST, 2 * integer("nu", nu, 1) + spare)):
        raise ValueError(
            f"The series is too short for nu={nu}: it has {len(panel.values)} times and needs "
            f"at least {needed}. Use a longer series or a smaller nu; time is the first axis."
        )
    return panel


def varying(panel: Panel) -> np.ndarray:
    """Return the (N, p) values for a method that divides each series by its spread."""
    if (flat := constant(panel.values)).any():
        raise ValueError(
            f"{flat.sum():,} series are constant, first ({label_text(panel.cells[flat.argmax()])})"
            ", and this test divides each series by its spread. Leave them out."
        )
    return panel.values


def generator(rng: Any) -> np.random.Generator:
    """Return the generator for a seed, a generator or None."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        raise ValueError(f"rng={rng!r} is not valid. Use a Generator or a seed >= 0.") from error


def multipliers(rng: Any, n_boot: int, size: int) -> Iterator[np.ndarray]:
    """Yield the rows of `generator(rng).standard_normal((n_boot, size))` in batches."""
    source = generator(rng)
    for start in range(0, n_boot, BATCH):
        yield source.standard_normal((min(BATCH, n_boot - start), size))
