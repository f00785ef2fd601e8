"""What was done to the data, and what was allowed for: as settings, tables and sentences."""

import dataclasses
from collections.abc import Iterator

import numpy as np
import pandas as pd

from matcp.analysis import Analysis
from matcp.display.sentences import named, number
from matcp.panel import label_text
from matcp.robust import cycles
from matcp.robust.describe import drifts
from matcp.settings import Settings

_ROUNDING = 1e-5  # In single precision, a value this small beside a spike is zero.


def without_cycles(analysis: Analysis) -> np.ndarray:
    """Return the data in their own units, less their cycles."""
    adjusted = analysis.adjusted
    if not adjusted.cycles:
        return adjusted.values.copy()
    values = adjusted.in_units(adjusted.y)
    # After a log the cycle is a factor, which leaves a zero as it is.
    values[adjusted.logged & ((adjusted.values == 0) | (values < 0))] = 0
    return values


def drift_counts(analysis: Analysis) -> tuple[int, int]:
    """Count the cells, and the factors, that drift."""
    if analysis.noise is None:
        return 0, 0
    flags = drifts(analysis.noise)
    cells = len(analysis.excluded)
    return int((flags[:cells] & ~analysis.excluded).sum()), int(flags[cells:].sum())


def settled(analysis: Analysis) -> Settings:
    """Return the settings, with the outcome of each automatic choice."""
    settings = dataclasses.replace(analysis.settings, transform=analysis.adjusted.transform)
    if settings.drift == "auto":
        settings = dataclasses.replace(settings, drift=any(drift_counts(analysis)))
    if settings.period == "auto":
        lengths = [float(f"{cycle.steps:.5g}") for cycle in analysis.adjusted.cycles]
        lengths = [int(n) if n.is_integer() else n for n in lengths]
        period = tuple(lengths) if len(lengths) > 1 else next(iter(lengths), None)
        settings = dataclasses.replace(settings, period=period)
    return settings


def outliers(analysis: Analysis) -> pd.DataFrame:
    """Return the spikes, the most extreme first, each with the value that its neighbours imply."""
    adjusted, panel = analysis.adjusted, analysis.panel
    times = series = np.zeros(0, int)
    expected = np.zeros(0)
    if analysis.noise is not None:
        data = analysis.data
        distance = np.abs(adjusted.y[data.spikes] - data.expected) / data.unit[data.spikes[1]]
        order = np.argsort(-distance, kind="stable")
        times, series = data.spikes[0][order], data.spikes[1][order]
        expected = data.expected[order]
        if adjusted.cycles:
            expected += adjusted.cycle[times, series]
        logged = adjusted.logged[series]
        offset = adjusted.offset[series[logged]]
        expected[logged] = np.maximum(np.exp(expected[logged]) - offset, 0)
        expected[np.abs(expected) < _ROUNDING * np.abs(adjusted.values[times, series])] = 0
    return pd.DataFrame(
        {
            "time": panel.time[times],
            "series": panel.cells[series].to_flat_index() if len(series) else [],
            "value": adjusted.values[times, series],
            "expected": expected,
        }
    )


def in_words(analysis: Analysis, spikes: pd.DataFrame) -> tuple[str, ...]:
    """Return a sentence each on logs, cycles, drift, gaps and spikes, where they matter."""
    if analysis.excluded.all():
        return tuple(_gaps(analysis))
    return (
        *_transform(analysis),
        *_cycles(analysis),
        *_drift(analysis),
        *_gaps(analysis),
        *_spikes(spikes, several=len(analysis.excluded) > 1),
    )


def _transform(analysis: Analysis) -> Iterator[str]:
    adjusted = analysis.adjusted
    automatic = analysis.settings.transform == "auto"
    negative = int((np.fmin.reduce(adjusted.values, axis=0) < 0)[~analysis.excluded].sum())
    if adjusted.transform == "log":
        why = ", as the noise grows with the level" if automatic else ""
        but = f", except in {negative:,} series with negative values" if negative else ""
        yield f"Logs were taken{why}{but}. Shifts are in the data's own units."
    elif adjusted.transform == "diff":
        yield "The differences were analysed, so each shift is a change in growth."
    elif adjusted.transform == "logdiff":
        yield "The differences of logs were analysed, so each shift is a change in the growth rate."
    elif automatic and negative == np.sum(~analysis.excluded):
        yield "No logs were taken, as the data have negative values."
    elif automatic:
        yield "No logs were taken, as the noise was not seen to grow with the level."


def _cycles(analysis: Analysis) -> Iterator[str]:
    if analysis.adjusted.cycles:
        found = analysis.adjusted.cycles
        verb = "was" if len(found) == 1 else "were"
        yield f"The data follow {cycles.in_words(found)}, which {verb} removed."
    elif analysis.settings.period == "auto":
        yield "No cycle was found."


def _drift(analysis: Analysis) -> Iterator[str]:
    cells, factors = drift_counts(analysis)
    live = int(np.sum(~analysis.excluded))
    if not analysis.settings.drift:
        yield "The mean was taken to be constant between changes."
    elif not (cells or factors):
        yield (
            "Drift was allowed for, and none was found. A slow wander can pass for a step, most of "
            "all in a single series, so the p-values are approximate."
        )
    else:
        if live == 1:
            who = "The level drifts"
        elif not factors:
            who = f"The level drifts in {cells:,} of the {live:,} series"
        else:
            who = "The series share a drift"
            if cells:
                who += f", and {cells:,} of the {live:,} also drift alone"
        yield f"{who}. Only abrupt steps count as changes, and the p-values are approximate."


def _gaps(analysis: Analysis) -> Iterator[str]:
    values = analysis.panel.values
    if gaps := int(np.isnan(values).sum()):
        verb = "is" if gaps == 1 else "are"
        yield f"{gaps:,} of the {values.size:,} values {verb} missing, and left as gaps."
    time = analysis.panel.time
    if isinstance(time, pd.DatetimeIndex):
        steps = time[1:] - time[:-1]
        usual = steps.sort_values()[int(0.9 * len(steps))]  # Weekends are no skips.
        if skips := int(np.sum(steps > 1.5 * usual)):
            start, end = map(label_text, time[steps.argmax() :][:2])
            often = "once," if skips == 1 else f"{skips:,} times, the furthest"
            yield (
                f"The dates skip ahead {often} from {start} to {end}. Times count as equally "
                "spaced, so a skip can pass for a step. Add the absent dates as missing values."
            )


def _spikes(spikes: pd.DataFrame, several: bool) -> Iterator[str]:
    if spikes.empty:
        return
    top = next(spikes.itertuples())
    count = "1 value was set aside as a spike,"
    if len(spikes) > 1:
        count = f"{len(spikes):,} values were set aside as spikes. The most extreme is"
    where = f" in {named(top.series)}" if several else ""
    yield (
        f"{count} at {label_text(top.time)}{where}: {number(top.value)}, where about "
        f"{number(top.expected)} was expected."
    )
