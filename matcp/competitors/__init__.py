"""The five vector tests that the paper compares itself with, behind one calling convention.

Each is called as `method(x, nu=..., n_boot=400, alpha=0.05, rng=None, early_stop=False)` and
returns a `Verdict`. `x` has time first; each observation is flattened and used without rescaling.
`nu` is the trimming at each end. `early_stop` ends a bootstrap once its decision is settled: the
decision is that of the full run with the same `rng`, and the p-value is NaN.
"""

from collections.abc import Callable

from matcp.competitors.convention import Verdict
from matcp.competitors.low_cost import low_cost_bootstrap
from matcp.competitors.v_dc import dc, dc_changes
from matcp.competitors.v_dms import dms, dms0, dms05
from matcp.competitors.v_lzzl import lzzl
from matcp.competitors.v_yc import yc, yc_changes

METHODS: dict[str, Callable[..., Verdict]] = {
    "V-DC": dc,
    "V-YC": yc,
    "V-LZZL": lzzl,
    "V-DMS0": dms0,
    "V-DMS05": dms05,
}

__all__ = [
    "METHODS",
    "Verdict",
    "dc",
    "dc_changes",
    "dms",
    "dms0",
    "dms05",
    "low_cost_bootstrap",
    "lzzl",
    "yc",
    "yc_changes",
]
