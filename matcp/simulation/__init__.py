"""Simulated panels that come with their truth, and a resumable runner for Monte Carlo studies."""

import importlib.util

if importlib.util.find_spec("joblib") is None:
    raise ModuleNotFoundError(
        "matcp.simulation needs joblib. Run: pip install 'matcp[studies]'", name="joblib"
    )

from matcp.simulation.alignments import ALIGNMENTS, PAPER_ALIGNMENTS, alignment
from matcp.simulation.choices import vary
from matcp.simulation.designs import Design, Sample, Shift
from matcp.simulation.replication import Method
from matcp.simulation.runner import StudyWarning, run
from matcp.simulation.summaries import rates

__all__ = [
    "ALIGNMENTS",
    "PAPER_ALIGNMENTS",
    "Design",
    "Method",
    "Sample",
    "Shift",
    "StudyWarning",
    "alignment",
    "rates",
    "run",
    "vary",
]
