"""Read times in their usual spellings, and refuse to guess between 3 April and March 4."""

import datetime
import functools
import re
import zoneinfo
from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from matcp.reading import periods
from matcp.reading.options import CHOICES, TEXT, Request, Stop, matches, quote
from matcp.reading.periods import Unreadable

MONTHS = ["january", "february", "march", "april", "may", "june", "july", "august", "september"]
MONTHS += ["october", "november", "december"]
WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_STAMP = (
    r"(?i)^'?(?P<date>.*?)(?:[t ,_]+(?:at )?(?P<h>[01]?\d|2[0-4]):(?P<m>[0-5]\d)"
    r"(?::(?P<s>[0-5]\d(?:\.\d+)?))? ?(?P<half>[ap]m)? ?"
    r"(?P<zone>z|utc|gmt)?(?:(?P<sign>[+-])(?P<zh>\d\d):?(?P<zm>\d\d)?)?)?$"
)
_FILLER = {"st", "nd", "rd", "th", "of", "年", "月", "日", *WEEKDAYS, *(d[:3] for d in WEEKDAYS)}
_PACKED = r"([12]\d{3})(?:(\d\d)(\d\d)?|([1-4]))"  # 20190701, 201907 or 20193.
_SERIALS = (29221, 54789)  # 1980 to 2049, in the days that spreadsheets count.
_EPOCH_UNITS = {"s": 1e9, "ms": 1e12}
# Months in each period that a word names, as in 2019Q3, 2019-S2 or 2019K3.
_LENGTHS = {"": 1, "m": 1, "h": 6, "s": 6}
_LENGTHS |= dict.fromkeys(["q", "qtr", "quarter", "quartal", "k", "t", "trim"], 3)
# What agencies and programs put around a time: 1990 [YR1990], 2019 p, 2020*, X1990.
_REMARK = r"(?: ?\[[^]]*\]| ?\([^)\d]*\)| [bepr]| \d/|[*¹²³]+)$"
_PREFIX = r"^(?:X|F|Y|YR|y|yr|FY)(?=\d)"
_THIRTY_DAYS = r"\d{4}-(?:0[1-9]|1[0-2])-(?:0[1-9]|[12]\d|30)(?:[ T]\d\d:00(?::00)?)?"


def is_date(cell: str) -> bool:
    """Say whether a cell spells a date, other than as a bare number."""
    if re.fullmatch(r"[\d\s,+-]?[\d\s,]*(\.\d*)?|[a-zA-Z]{1,2}\d+|\D*", cell) or len(cell) > 100:
        return False
    parts = re.match(_STAMP, re.sub(_REMARK, "", cell))
    if not parts:
        return False
    return any(_date(parts["date"], order) for order in CHOICES["date_order"])


def bare(name: str) -> str:
    """Return a column name without what may stand around a time."""
    return re.sub(_PREFIX, "", re.sub(_REMARK, "", name))


def is_time(cell: str) -> bool:
    """Say whether a cell is a date, or a number such as 2019 or 201907."""
    return bool(re.fullmatch(r"(1[5-9]|20)\d\d(\d\d){0,2}", bare(cell))) or is_date(bare(cell))


def thirty_day_numbers(labels: pd.Index) -> np.ndarray | None:
    """Number the days if every month has 30, as in some climate models; else return None."""
    if not matches(labels, _THIRTY_DAYS).all():
        return None
    if not all(labels.str.contains(day).any() for day in ("-02-29", "-02-30")):
        return None
    year, month, day = (labels.str[a:b].astype(int) for a, b in ((0, 4), (5, 7), (8, 10)))
    days = np.asarray(360 * year + 30 * month + day)
    return days if len(set(days)) == len(days) else None


@functools.lru_cache(4096)
def _date(cell: str, order: str) -> datetime.date | None:
    """Return the first day of the period that `cell` names; `order` applies where it is needed."""
    if packed := re.fullmatch(_PACKED, cell):
        year, month, day, quarter = packed.groups()
        cell = f"{year}q{quarter}" if quarter else f"{year}-{month}-{day or 1}"
    tokens = [t for t in re.findall(r"\d+|[^\W\d_]+", cell.lower()) if t not in _FILLER]
    digits = [t for t in tokens if t.isdecimal()]
    word = " ".join(t for t in tokens if not t.isdecimal())
    if (ends := re.fullmatch(r"(\w{3})\w* (?:to )?(\w{3})\w*", word)) and _in_order(*ends.groups()):
        word = ends[1]  # Jan-Mar 2019.
    named = [i for i, name in enumerate(MONTHS, 1) if len(word) > 2 and name.startswith(word)]
    if len(digits) > 1 and len(digits[0]) == 4:
        order = "ymd"
    elif len(digits) > 1 and len(digits[-1]) == 4 and order == "ymd" and not named:
        order = "" if len(digits) == 3 else order
    try:
        if named and len(digits) in (1, 2):
            year_first = order == "ymd" and len(digits[-1]) < 4 and tokens[0].isdecimal()
            year, *days = digits if year_first else digits[::-1]
            return datetime.date(_year(year), named[0], int(days[0]) if days else 1)
        if word == "w" and len(digits[0]) == 4:
            return datetime.date.fromisocalendar(*map(int, [*digits, "1"][:3]))
        if word in _LENGTHS and len(digits) == 2:
            year, part = sorted(digits, key=len, reverse=True)
            months = _LENGTHS[word]
            if len(year) == 4 or word in ("q", "h"):
                return datetime.date(_year(year), (int(part) - 1) * months + 1, 1)
        elif word in ("", "m d") and len(digits) == 3:
            parts = dict(zip(order, digits, strict=True))
            return datetime.date(_year(parts["y"]), int(parts["m"]), int(parts["d"]))
    except (ValueError, TypeError, IndexError, OverflowError):
        pass
    return None


def _in_order(first: str, last: str) -> bool:
    short = [month[:3] for month in MONTHS]
    return first in short and last in short[short.index(first) + 1 :]


def _index(days: Sequence[datetime.date | None]) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(np.array(days, "M8[us]"))


def _year(digits: str) -> int:
    if len(digits) == 2:
        return int(digits) + (1900 if digits >= "69" else 2000)
    return int(digits) if len(digits) == 4 else 0


def parse(cells: pd.Index, name: str, request: Request) -> tuple[pd.Index, pd.Index | None]:
    """Return the times on the local clock and, where they carry an offset, also in UTC.

    Numbers that are no dates, such as years and counters, stay numbers. `name` is that of the
    column, which may tell quarters from months.
    """
    if isinstance(cells, pd.PeriodIndex):
        cells = cells.to_timestamp()
    if (blank := cells.isna() | (cells == "")).any():
        raise Unreadable(blank.argmax(), "is blank. Fill it in, or drop such rows.", blank)
    utc: pd.Index | None = None
    if cells.dtype.kind == "M":
        stamps = _microseconds(pd.DatetimeIndex(cells))
        local, utc = stamps.tz_localize(None), stamps.tz_convert(None) if stamps.tz else None
    elif cells.dtype.kind == "m":
        return pd.Index(pd.TimedeltaIndex(cells).total_seconds()), None
    else:
        try:
            local, utc = _from_cells(cells, name, request)
        except Unreadable as error:
            if request.freq != "as_is":
                raise
            request.note(
                f"The times are not read as dates (see {quote(cells[error.position])}), and were "
                "kept in the order of the file."
            )
            local = cells.astype(str).astype(TEXT)
    if isinstance(local, pd.DatetimeIndex):
        local = _microseconds(local)
    if request.timezone is None:
        if utc is not None and local.equals(utc):
            request.note("The times are in UTC; timezone= gives local days and hours.")
        return local, utc
    if utc is None:
        raise Stop("The times carry no offset from UTC to convert from.", timezone=None)
    try:
        zone = zoneinfo.ZoneInfo(request.timezone)
    except (KeyError, ValueError, OSError) as error:
        raise ValueError(
            f"timezone={request.timezone!r} is unknown. Write it like timezone='America/New_York'."
        ) from error
    request.note(f"Converted the times to {request.timezone}.")
    return pd.DatetimeIndex(utc).tz_localize("UTC").tz_convert(zone).tz_localize(None), utc


def _microseconds(times: pd.DatetimeIndex) -> pd.DatetimeIndex:
    if (far := (times.year < 1) | (times.year > 9999)).any():
        raise ValueError(f"A time lies in the year {times.year[far][0]}. Correct it.")
    return times.as_unit("us")


def _from_cells(cells: pd.Index, name: str, request: Request) -> tuple[pd.Index, pd.Index | None]:
    if cells.dtype.kind not in "iuf":
        cells = cells.astype(str).astype(TEXT) if cells.dtype != TEXT else cells
        if len(remarked := cells[cells.str.contains(_REMARK)]):
            request.note(f"Dropped the remarks beside times such as {quote(remarked[0])}.")
            cells = cells.str.replace(_REMARK, "", regex=True)
    if (days := _as_thirty_days(cells)) is not None:
        request.note("The calendar has twelve months of 30 days, so the times stay text.")
        return days, None
    cells = periods.respell(cells, name, request)
    if cells.dtype.kind in "iuf" or matches(cells, r"-?\d+([.,]\d+)?(e[+-]?\d+)?").all():
        return _from_numbers(cells, request)
    if (years := matches(cells, r"\d{4}")).mean() > 0.5:  # Then it is the others that are amiss.
        reason = "is not a year. Correct it, or drop its rows."
        raise Unreadable(years.argmin(), reason, odd=~years)
    return _from_text(cells, request)


def _as_thirty_days(cells: pd.Index) -> pd.Index | None:
    """Return the cells spelt like 2001-02-30, if they belong to a calendar with such a day."""
    if not re.match(r"\d{4}[-/]?\d\d[-/]?\d\d", str(cells[0])):
        return None
    words = cells if cells.dtype == TEXT else cells.astype(str).astype(TEXT)
    if not words.str.contains(r"^\d{4}[-/]?02[-/]?30").any():
        return None
    words = words.str.replace(r"^(\d{4})/?(\d\d)/?(\d\d)", r"\1-\2-\3", regex=True)
    return None if thirty_day_numbers(words) is None else words


def _from_numbers(cells: pd.Index, request: Request) -> tuple[pd.Index, pd.Index | None]:
    numbers = pd.to_numeric(cells if cells.dtype.kind in "iuf" else cells.str.replace(",", "."))
    if numbers.dtype == object:  # Whole numbers beyond 64 bits.
        numbers = numbers.astype(float)
    if not np.isfinite(numbers).all():
        raise Unreadable(np.argmin(np.isfinite(numbers)), "is not finite. Correct it.")
    twins = numbers.duplicated() & (numbers % 1 != 0)
    if twins.any() and request.freq == "as_is":  # Such as 19.1 and 19.10.
        raise Unreadable(twins.argmax(), "equals another as a number.")
    whole = (numbers % 1 == 0).all() and abs(numbers.astype(float)).max() < 2**62
    numbers = numbers.astype("int64" if whole else float)
    dated = request.freq not in (None, "as_is") or request.timezone
    low, high = numbers.min(), numbers.max()
    for unit, size in _EPOCH_UNITS.items():
        if dated and low > size / 2 and high < 4 * size:
            request.note(f"Read the times as Unix time, in {unit} since 1970.")
            utc = pd.to_datetime(numbers, unit=unit).as_unit("us")
            return utc, utc
    if low >= _SERIALS[0] and high < _SERIALS[1] and request.freq != "as_is":
        dates = pd.to_datetime(numbers, unit="D", origin="1899-12-30").round("s").as_unit("us")
        request.note(f"Read the times as spreadsheet dates: {low:g} is {dates.min().date()}.")
        return dates, None
    if numbers.dtype.kind == "i" and low > 15000 and high < 22000000:
        days = [_date(str(n), "ymd") for n in numbers]
        if all(day and 1500 < day.year < 2200 for day in days):
            return _index(days), None
    if request.freq == "year" and numbers.dtype.kind == "i" and low > 1500 and high < 2200:
        return _index([datetime.date(n, 1, 1) for n in numbers]), None
    return numbers, None


def _from_text(cells: pd.Index, request: Request) -> tuple[pd.Index, pd.Index | None]:
    if len(cells) > 1 and matches(cells, r"\d{4}[/-]\d\d").all():
        years = cells.str[:4].astype(int)
        if ((years + 1) % 100 == cells.str[5:].astype(int)).all():
            request.note(f"Read {quote(cells[0])} as the fiscal year {years[0]}, and so on.")
            return years, None
    array = pa.array(cells)
    zulu = bool(cells.str.endswith("Z").all())
    try:  # The common case, ISO 8601.
        iso = pd.DatetimeIndex(array.cast(pa.timestamp("us", "UTC" if zulu else None)).to_pandas())
        return iso.tz_localize(None), iso.tz_localize(None) if zulu else None
    except pa.ArrowInvalid:
        parts = pa.table({"": pc.extract_regex(array, _STAMP)}).flatten().to_pandas()
    parts.columns = parts.columns.str[1:]
    codes, spelt = pd.factorize(parts["date"].fillna(""))
    days = _days(list(spelt), codes, request)[codes]
    h, m, s, zh, zm = (parts[n].replace("", "0").astype(float) for n in ("h", "m", "s", "zh", "zm"))
    half = parts["half"].str.lower()
    h = h.where(half == "", h % 12 + 12 * (half == "pm"))
    local = days + np.rint((3600 * h + 60 * m + s).to_numpy() * 1e6).astype("m8[us]")
    aware = ((parts["zone"] != "") | (parts["sign"] != "")).to_numpy()
    if not aware.any():
        return local, None
    if not aware.all():
        reason = f"has no offset from UTC, unlike {quote(cells[aware.argmax()])}. Write all alike."
        raise Unreadable(aware.argmin(), reason)
    offset = np.where(parts["sign"] == "-", -1, 1) * (60 * zh + zm).to_numpy(int)
    return local, local - offset.astype("m8[m]")


def _by_months(days: pd.DatetimeIndex) -> bool:
    """Say whether the days are the first of each month or quarter for three years or more.

    In another order, they would be the first days of January only, year after year.
    """
    months = np.unique(12 * days.year + days.month)
    steps = set(np.diff(months))
    return bool((days.day == 1).all() and steps in ({1}, {3}, {6}) and np.ptp(months) >= 35)


def _days(cells: list[str], codes: np.ndarray, request: Request) -> pd.DatetimeIndex:
    """Return the dates under the one order of day, month and year that fits them all."""
    orders = [request.date_order] if request.date_order else CHOICES["date_order"]
    tried = {order: [_date(cell, order) for cell in cells] for order in orders}
    fits = {o: _index(days) for o, days in tried.items() if all(days)}
    if not fits:
        best = min(tried, key=lambda order: tried[order].count(None))
        bad = tried[best].index(None)
        position = np.argmax(codes == bad)
        if is_date(cells[bad]):
            reason = f"does not fit date_order={best!r}, as the others must."
            raise Unreadable(position, f"{reason} Write all dates in one order.")
        reason = "is not a date. Write it like 2019-07-31, 2019-07 or 2019Q3, drop its rows with "
        reason += "ignore=, or keep the order of the file with freq='as_is'."
        odd = np.array([day is None for day in tried[best]])
        raise Unreadable(position, reason, odd=odd[codes])
    spans = {order: days.max() - days.min() for order, days in fits.items()}
    if "ymd" in fits and spans["ymd"] > 2 * min(spans.values()) and fits["ymd"].day.max() > 1:
        del fits["ymd"]  # 25/03/19 is not in 2025 if that would scatter the days over decades.
    monthly = [order for order, days in fits.items() if _by_months(days)]
    if len(fits) > 1 and len(monthly) == 1:
        request.note(
            f"Read the dates in the order {monthly[0]}, which makes them whole months apart."
        )
        return fits[monthly[0]]
    (order, days), *others = fits.items()
    for other, rival in others:
        if (differs := days != rival).any():
            i = differs.argmax()
            raise Unreadable(
                np.argmax(codes == i),
                f"is ambiguous, and no other date tells the order. Use date_order={order!r} for "
                f"{days[i].date()} or date_order={other!r} for {rival[i].date()}.",
            )
    short = next((i for i, cell in enumerate(cells) if not re.search(r"\d{4}", cell)), None)
    if short is not None:
        request.note(
            f"Read two-digit years as 1969 to 2068: {quote(cells[short])} is {days[short].date()}."
        )
    elif not others and not request.date_order:
        request.note(f"Read the dates in the order {order}, the only one that fits them all.")
    return days
