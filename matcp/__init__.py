"""Change point tests for matrix-valued time series."""

from typing import Any

from matcp.api import cusum_test, detect
from matcp.bootstrap.calibration import format_pvalue
from matcp.explain import Explanation
from matcp.patterns import PatternWarning
from matcp.results import Segmentation, TestResult

__version__ = "0.2.0"
__all__ = [
    "Explanation",
    "PatternWarning",
    "Segmentation",
    "TestResult",
    "cusum_test",
    "detect",
    "format_pvalue",
    "read",
]


def __getattr__(name: str) -> Any:
    if name != "read":
        raise AttributeError(f"module 'matcp' has no attribute {name!r}")
    from matcp.reading import read  # On demand: xarray and pyarrow are slow to import.

    return read
