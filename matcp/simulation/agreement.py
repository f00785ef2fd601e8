"""Does a column of sizes agree with the paper's? Three measures, each of which can say no.

Counting the cells within three standard errors cannot tell: the constant 0.05 passes that.
"""

import numpy as np
import pandas as pd
import scipy

from matcp.simulation.methods import ALPHA

LIMIT = 3  # Standard errors of the difference beyond which one cell disagrees with the paper.
SIGNIFICANT = 0.01  # The level of each of the three tests behind a verdict.


def measures(cells: pd.DataFrame) -> dict[str, float]:
    """Describe how close the `rate` of some cells is to the `paper`'s; `z` is their difference."""
    ours, paper = cells["rate"], cells["paper"]
    varies = len(cells) > 2 and ours.nunique() > 1 and paper.nunique() > 1
    return {
        "cells": len(cells),
        "within": int((cells["z"].abs() <= LIMIT).sum()),
        "mean_rate": ours.mean(),
        "mean_paper": paper.mean(),
        "correlation": ours.corr(paper) if varies else np.nan,
        "mean_difference": (ours - paper).abs().mean(),
        "constant_difference": (ALPHA - paper).abs().mean(),
        "sum_z2": (cells["z"] ** 2).sum(),
    }


def judge(column: pd.DataFrame) -> dict[str, float | str]:
    """Return the `measures` of one test's column, with three p-values and a verdict.

    The column "differs" if its z values are too large together (their sum of squares is
    chi-square) or too often of one sign (Stouffer's z, their sum over the root of their number,
    is standard normal). Otherwise it "agrees" if it is also correlated with the paper's, and is
    "not shown to agree" if it is not. The tests need independent cells, so one for each design.
    """
    found = measures(column)
    z = column["z"][~(column["rate"] + column["paper"]).isin([0, 2])]  # Both 0, or both 1.
    stouffer = z.sum() / np.sqrt(max(len(z), 1))
    sign_pvalue = 2 * scipy.stats.norm.sf(abs(stouffer))
    scatter_pvalue = scipy.stats.chi2.sf(found["sum_z2"], len(z))
    correlation_pvalue = np.nan
    if not np.isnan(found["correlation"]):
        fit = scipy.stats.pearsonr(column["rate"], column["paper"], alternative="greater")
        correlation_pvalue = fit.pvalue

    if sign_pvalue < SIGNIFICANT or scatter_pvalue < SIGNIFICANT:
        verdict = "differs"
    elif correlation_pvalue < SIGNIFICANT:
        verdict = "agrees"
    else:
        verdict = "not shown to agree"
    return {
        **found,
        "degrees": len(z),
        "scatter_pvalue": scatter_pvalue,
        "stouffer_z": stouffer,
        "sign_pvalue": sign_pvalue,
        "correlation_pvalue": correlation_pvalue,
        "verdict": verdict,
    }


def columns(cells: pd.DataFrame) -> pd.DataFrame:
    """Judge each `method` of a size table, on the cells that the paper has too."""
    groups = cells.dropna(subset=["rate", "paper"]).groupby("method", sort=False)
    return pd.DataFrame([{"method": method, **judge(column)} for method, column in groups])
