"""Settle what the number beside a year counts: quarters, months, weeks or days."""

import datetime
import re

import numpy as np
import pandas as pd

from matcp.reading.options import TEXT, Request, fold, matches, quote

_NAMES = {
    "year": r"year|yr|yyyy|yy|fy",
    "half": r"half|semester|half.?year",
    "quarter": r"quarter|qtr|qrtr|quart|qu?|qq|quartal|trimestre|kvartal",
    "month": r"month|mon|mo|mm|mn|mth|mnth",
    "week": r"week|wk|ww|weeknum",
    "doy": r"doy|yday|day.?of.?year|julian.?day",
    "day": r"day|dy|dd",
    "period": r"period",
}
_CALENDARS = r"(?:(?:mmwr|iso|epi|calendar|fiscal|year)[ _.-]?)?"
_UNIT = "|".join(f"(?P<{unit}>{names})" for unit, names in _NAMES.items())
_NAMED = re.compile(rf"{_CALENDARS}(?:{_UNIT})(?:[ _.]?(?:no|nr|num|number))?")
PER_YEAR = {"half": 2, "quarter": 4, "month": 12, "week": 53, "doy": 366, "day": 31, "period": 366}
_UNITS = {2: "half", 4: "quarter", 12: "month", 52: "week", 53: "week", 365: "doy", 366: "doy"}
_PAIR = r"(?i)^(?P<year>1[5-9]\d\d|2[01]\d\d)(?P<joint>[-.,/:_ ]?[wd]?)(?P<part>\d{1,3})$"
_ROMAN = {"IV": "Q4", "III": "Q3", "II": "Q2", "I": "Q1"}
_SPANS = {  # From the finest to the coarsest.
    "month": r"\d{4}\W*(m?(0[1-9]|1[0-2])|(jan|feb|ma[ry]|apr|ju[nl]|aug|sep|oct|nov|dec)[a-z]*)",
    "quarter": r"\d{4}\W*q0?[1-4]",
    "half": r"\d{4}\W*[hs]0?[12]",
    "year": r"\d{4}\W*(m13|q05|s03|a01|annual|year)?",
}


class Unreadable(ValueError):
    """The time at `position` cannot be read. The caller knows its row, and says where it is.

    `odd` marks the times that are no times at all. It is None if they are only ambiguous.
    """

    def __init__(self, position: int | np.integer, reason: str, odd: np.ndarray | None = None):
        super().__init__(reason)
        self.position = int(position)
        self.odd = odd


def unit_of(name: str) -> str | None:
    """Return the part of a date that a column is named after, such as "quarter" for Qrtr."""
    match = _NAMED.fullmatch(fold(name).strip("#,"))
    return match.lastgroup if match else None


def other_spans(labels: pd.Index, request: Request) -> np.ndarray:
    """Where years, quarters and months are mixed, mark all but those of `freq`, or the finest."""
    nothing = np.zeros(len(labels), bool)
    if not isinstance(labels.dtype, pd.StringDtype) or len(labels) > 10**5:
        return nothing
    lower = labels.str.lower()
    spans = {span: matches(lower, form) for span, form in _SPANS.items()}
    found = [span for span, marked in spans.items() if marked.sum() > 1]
    if len(found) < 2 or not np.any([spans[span] for span in found], axis=0).all():
        return nothing
    kept = request.freq if request.freq in found else found[0]
    request.note(
        f"The times mix periods ({', '.join(found)}). Kept each {kept}; freq= picks another."
    )
    return ~spans[str(kept)]


def respell(labels: pd.Index, name: str, request: Request) -> pd.Index:
    """Rewrite a year and a number, as in 2015.3 or 2015-53, so that only one reading is left.

    The number counts what the column is named after, or else whatever a year has that many of.
    """
    if not re.fullmatch(rf"{_PAIR}|\d{{4}}\W+I[IV]*", str(labels[0])):
        return labels
    words = labels.astype(str).astype(TEXT)
    if matches(words, r"\d{4}\W+(?:I{1,3}|IV)").all():
        return pd.Index(
            [word[:4] + _ROMAN[re.sub("[^IV]", "", word)] for word in words], dtype=TEXT
        )
    found = words.str.extract(_PAIR)
    if found["year"].isna().any() or found["joint"].nunique() > 1:
        return labels
    joint = found["joint"].iloc[0].lower().replace(",", ".")
    padded = found["part"].str.startswith("0").any()
    if joint == "." and padded:  # As a number, 1871.10 has lost its zero.
        found["part"] = found["part"].str.ljust(2, "0")
    years = found["year"].to_numpy(int)
    parts = found["part"].to_numpy(int)
    if "w" in joint or "d" in joint:
        unit: str | None = "week" if "w" in joint else "doy"
    else:
        unit = _unit(years, parts, joint, padded, unit_of(name), request)
    if unit is None or (unit == "month" and joint != "."):
        return labels
    if unit == "week":
        days = _weeks(years, parts, "w" in joint and unit_of(name) != "week", request)
        return pd.Index([str(day) for day in days], dtype=TEXT) if days else labels
    if "w" not in joint and "d" not in joint:
        what = "day" if unit == "doy" else unit
        request.note(f"Read {quote(words[-1])} as {what} {parts[-1]} of {years[-1]}, and so on.")
    if unit == "doy":
        dates = (years - 1970).astype("M8[Y]").astype("M8[D]") + (parts - 1)
        if (beyond := dates.astype("M8[Y]").astype(int) != years - 1970).any():
            raise Unreadable(beyond.argmax(), "is no day of its year.", beyond)
        return pd.Index(dates.astype(str), dtype=TEXT)
    return pd.Index(
        [f"{y}{unit[0]}{part}" for y, part in zip(years, parts, strict=True)], dtype=TEXT
    )


def _unit(
    years: np.ndarray,
    parts: np.ndarray,
    joint: str,
    padded: bool,
    named: str | None,
    request: Request,
) -> str | None:
    """Return what `parts` count, or None to leave the labels as they are."""
    most = parts.max()
    if parts.min() < 1 or len(set(years)) == len(years):  # Decimal years, or fiscal ones.
        return None
    if named not in (None, "year", "day", "period") and most <= PER_YEAR[str(named)]:
        return named
    wraps = len(set(years)) > 1 and parts.min() == 1
    if not wraps and not (joint == "." and parts.min() == 1 and most == 12):
        return None
    if padded and most <= 4 and request.freq != "quarter":
        if request.freq == "month":
            return None
        raise Unreadable(
            0, "may be a quarter or a month. Name the step: freq='quarter' or freq='month'."
        )
    if most not in _UNITS and most < 12 and not padded and joint not in ("", "."):
        raise Unreadable(0, f"is one of {most} periods in a year, which are no dates.", parts > 0)
    if joint == "" and 300 < most <= 366:  # Composites end before the year does.
        return "doy"
    return _UNITS.get(most)


def _weeks(
    years: np.ndarray, weeks: np.ndarray, iso: bool, request: Request
) -> list[datetime.date]:
    """Return the first day of each week, in the numbering that fits with the fewest gaps.

    `iso` says that the labels claim to be ISO 8601, which then holds unless it cannot.
    """

    def first(year: int, weekday: int | None) -> datetime.date:
        """Week 1 holds 4 January and starts on `weekday`; or it starts on 1 January."""
        if weekday is None:
            return datetime.date(year, 1, 1)
        fourth = datetime.date(year, 1, 4)
        return fourth - datetime.timedelta((fourth.weekday() - weekday) % 7)

    numberings = {
        0: "ISO weeks, which start on Monday",
        6: "surveillance (MMWR) weeks, which start on Sunday",
        None: "weeks counted from 1 January",
    }
    fitting: dict[int | None, list[datetime.date]] = {}
    for weekday in numberings:
        starts = [first(year, weekday) for year in years.tolist()]
        days = [
            day + datetime.timedelta(weeks=int(w) - 1) for day, w in zip(starts, weeks, strict=True)
        ]
        inside = all(
            day < first(y + 1, weekday) for day, y in zip(days, years.tolist(), strict=True)
        )
        if inside and weeks.min() > 0 and (weekday is not None or not fitting):
            fitting[weekday] = days
    if not fitting:
        raise Unreadable(np.argmax((weeks < 1) | (weeks > 53)), "is no week.", weeks >= 0)
    best = min(fitting, key=lambda weekday: max(fitting[weekday]) - min(fitting[weekday]))
    if iso and 0 in fitting:
        return []
    request.note(f"Read the times as {numberings[best]}.")
    return fitting[best]
