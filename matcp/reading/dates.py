"""Read times in their usual spellings, and refuse to guess between 3 April and March 4."""

import datetime
import functools
import re
import zoneinfo

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from matcp.reading.options import CHOICES, Request, quote

MONTHS = (
    "january", "february", "march", "april", "may", "june", "july", "august", "september",
    "october", "november", "december",
)  # fmt: skip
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


class Unreadable(ValueError):
    """The time at `position` cannot be read. The caller knows its row, and says where it is."""

    def __init__(self, position: int | np.integer, reason: str) -> None:
        super().__init__(reason)
        self.position = int(position)


def is_date(cell: str) -> bool:
    """Say whether a cell spells a date, other than as a bare number."""
    if re.fullmatch(r"[\d\s,+-]?[\d\s,]*(\.\d*)?", cell) or not (parts := re.match(_STAMP, cell)):
        return False
    return any(_date(parts["date"], order) for order in CHOICES["date_order"])


@functools.lru_cache(4096)
def _date(cell: str, order: str) -> datetime.date | None:
    """Return the first day of the period that `cell` names; `order` applies where it is needed."""
    if packed := re.fullmatch(_PACKED, cell):
        year, month, day, quarter = packed.groups()
        cell = f"{year}q{quarter}" if quarter else f"{year}-{month}-{day or 1}"
    tokens = [t for t in re.findall(r"\d+|[^\W\d_]+", cell.lower()) if t not in _FILLER]
    digits = [t for t in tokens if t.isdecimal()]
    word = " ".join(t for t in tokens if not t.isdecimal())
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
        if word in ("", "m", "q", "h") and len(digits) == 2:
            year, part = sorted(digits, key=len, reverse=True)
            months = {"q": 3, "h": 6}.get(word, 1)
            if len(year) == 4 or months > 1:
                return datetime.date(_year(year), (int(part) - 1) * months + 1, 1)
        elif not word and len(digits) == 3:
            parts = dict(zip(order, digits, strict=True))
            return datetime.date(_year(parts["y"]), int(parts["m"]), int(parts["d"]))
    except (ValueError, TypeError, IndexError, OverflowError):
        pass
    return None


def _year(digits: str) -> int:
    if len(digits) == 2:
        return int(digits) + (1900 if digits >= "69" else 2000)
    return int(digits) if len(digits) == 4 else 0


def parse(cells: pd.Index, request: Request) -> tuple[pd.Index, pd.Index | None]:
    """Return the times on the local clock and, where they carry an offset, also in UTC.

    Numbers that are no dates, such as years and counters, stay numbers.
    """
    if isinstance(cells, pd.PeriodIndex):
        cells = cells.to_timestamp()
    if (blank := cells.isna() | (cells == "")).any():
        raise Unreadable(blank.argmax(), "is blank. Fill it in or delete the row.")
    utc: pd.Index | None = None
    if cells.dtype.kind == "M":
        stamps = pd.DatetimeIndex(cells).as_unit("us")
        local, utc = stamps.tz_localize(None), stamps.tz_convert(None) if stamps.tz else None
    elif cells.dtype.kind == "m":
        return pd.Index(pd.TimedeltaIndex(cells).total_seconds()), None
    elif cells.dtype.kind in "iuf" or cells.str.fullmatch(r"-?\d+([.,]\d+)?(e[+-]?\d+)?").all():
        local, utc = _from_numbers(cells, request)
    else:
        local, utc = _from_text(cells, request)
    if request.timezone is None:
        if utc is not None and local.equals(utc):
            request.note("The times are in UTC; timezone= gives local days and hours.")
        return local, utc
    if utc is None:
        raise ValueError("The times carry no offset from UTC to convert from. Omit timezone=.")
    try:
        zone = zoneinfo.ZoneInfo(request.timezone)
    except (KeyError, ValueError, OSError) as error:
        raise ValueError(
            f"timezone={request.timezone!r} is unknown. Write it like timezone='America/New_York'."
        ) from error
    request.note(f"Converted the times to {request.timezone}.")
    return pd.DatetimeIndex(utc).tz_localize("UTC").tz_convert(zone).tz_localize(None), utc


def _from_numbers(cells: pd.Index, request: Request) -> tuple[pd.Index, pd.Index | None]:
    numbers = pd.to_numeric(cells if cells.dtype.kind in "iuf" else cells.str.replace(",", "."))
    if not np.isfinite(numbers).all():
        raise Unreadable(np.argmin(np.isfinite(numbers)), "is not finite. Correct it.")
    numbers = numbers.astype("int64" if (numbers % 1 == 0).all() else float)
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
            return pd.DatetimeIndex(days).as_unit("us"), None
    if request.freq == "year" and numbers.dtype.kind == "i" and low > 1500 and high < 2200:
        return pd.DatetimeIndex([datetime.date(n, 1, 1) for n in numbers]).as_unit("us"), None
    return numbers, None


def _from_text(cells: pd.Index, request: Request) -> tuple[pd.Index, pd.Index | None]:
    if len(cells) > 1 and cells.str.fullmatch(r"\d{4}[/-]\d\d").all():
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
    if request.freq == "as_is" and not any(map(is_date, spelt)):
        request.note("The times are not dates, and were kept in the order of the file.")
        return cells, None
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


def _days(cells: list[str], codes: np.ndarray, request: Request) -> pd.DatetimeIndex:
    """Return the dates under the one order of day, month and year that fits them all."""
    orders = [request.date_order] if request.date_order else CHOICES["date_order"]
    tried = {order: [_date(cell, order) for cell in cells] for order in orders}
    fits = {o: pd.DatetimeIndex(days).as_unit("us") for o, days in tried.items() if all(days)}
    if not fits:
        best = min(tried, key=lambda order: tried[order].count(None))
        bad = tried[best].index(None)
        reason = (
            f"does not fit date_order={best!r}, as the others must. Write all dates in one order."
            if is_date(cells[bad])
            else "is not a date. Write it like 2019-07-31, 2019-07 or 2019Q3, or drop its rows "
            "with ignore=. If no time is a date, freq='as_is' keeps the order of the file."
        )
        raise Unreadable(np.argmax(codes == bad), reason)
    spans = {order: days.max() - days.min() for order, days in fits.items()}
    if "ymd" in fits and spans["ymd"] > 2 * min(spans.values()) and fits["ymd"].day.max() > 1:
        del fits["ymd"]  # 25/03/19 is not in 2025 if that would scatter the days over decades.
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
