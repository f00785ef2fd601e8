"""Turn a table into records: values, each with a time and a label on every axis."""

import itertools
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from matcp.reading import dates, holes, numbers, periods, roles
from matcp.reading.options import (
    TEXT,
    Request,
    Stop,
    adding,
    count,
    fold,
    items,
    listing,
    matches,
    quote,
)
from matcp.reading.table import WIDE, Key, Table, recode, text, texts
from matcp.reading.timeline import PARTS, part

TOTAL = r"(?i)(grand |sub-? ?)?(totals?|totale|sum|summe|gesamt|insgesamt|all)( \w+)?:?"
BLANK = "(blank)"
_SUMMARY = rf"{TOTAL}|average|mean"
_JOINED = "joined time"
_JOINTS = {"half": "-H{}", "quarter": "-Q{}", "week": "-W{}", "doy": "-D{}", "hour": " {}:00"}


@dataclass
class Records:
    """Values whose keys broadcast against them. The labels of `time` are on the local clock."""

    values: np.ndarray
    time: Key
    utc: pd.Index | None
    axes: list[Key]
    name: str
    cycle: str | None = None  # The period that an axis such as the hour divides.
    rows: pd.Index | None = None
    tell_apart: Callable[[np.ndarray], dict[str, Any]] = lambda rows: {}  # Options that do so.


def from_table(table: Table, request: Request) -> Records:
    """Return the records of a long table, a wide one or an event log."""
    _ignore(table, request)
    time = roles.time_columns(table, request)
    across: list[str] = []
    if time == roles.HEADER:
        across = roles.header_times(table)
        if not across:
            raise ValueError("No column name is a date or a year. Set time= to a column.")
        labels = pd.Index([dates.bare(name) for name in across], dtype=TEXT)
        kept = ~periods.other_spans(labels, request)
        _drop_between(table, across, kept, request)
        across = list(itertools.compress(across, kept))
        stamps = Key("time", np.arange(len(across))[None], labels[kept])
    elif time == roles.INDEX:
        stamps = Key("time", np.arange(len(table.frame))[:, None], pd.RangeIndex(len(table.frame)))
    else:
        _drop_summaries(table, time[0], request)
        if len(time) > 1:
            _fill_down(table, time[0], request)
        stamps = _join([table.key(name) for name in time])
        if (other := periods.other_spans(stamps.labels, request)).any():
            table.drop(other[stamps.codes[:, 0]])
            stamps = _join([table.key(name) for name in time])
        stamps = _find_octobers(stamps)

    def row(key: Key, position: int) -> str:
        return f" in row {table.frame.index[np.argmax(key.codes.ravel() == position)]}"

    def where(position: int) -> str:
        return " in the header" if across else row(stamps, position)

    clock = [] if isinstance(time, str) else time
    if request.freq == "as_is" and clock:
        stamps = _in_file_order(stamps)
    utc = parse_times(stamps, clock[-1] if clock else "", where, request)
    merged = pd.factorize(stamps.labels if utc is None else utc)[0]
    codes = np.zeros(len(table.frame), int) if across else recode(merged, stamps.codes[:, 0])
    found = roles.others(table, clock, codes, across, request)
    values = found.values
    axes = []
    for name, columns in found.axes.items():
        if not columns:
            axes.append(part_of(stamps, name))
            continue
        key = table.key(columns[0]) if len(columns) == 1 else _together(table, columns)
        if (blank := key.labels.isna() | (key.labels == "")).any():
            hint = " Note that pandas.read_csv blanks the label NA." if not table.separator else ""
            raise Stop(
                f"Column {quote(columns[0])} has no label in {count(blank[key.codes].sum(), 'row')}"
                f", first{row(key, blank.argmax())}. Fill them in, or drop those rows.{hint}",
                ignore=adding(request.ignore, [BLANK]),
                **_naming(found, []),
            )
        dtype = table.frame[columns[0]].dtype if len(columns) == 1 else None
        axes.append(_sorted(key, name, dtype, request))
    if len(values) > 1 and not across:
        levels = table.levels
        if levels is None or not set(values) <= set(levels.index):
            levels = pd.DataFrame({"column" if axes else "series": values}, index=values)
        for title, level in levels.loc[values].items():
            codes, labels = pd.factorize(level)
            axes.append(Key(str(title), codes[None], _typed(labels)))
    data = (
        numbers.parse(table.frame[values], table.separator, request)
        if values
        else np.ones((len(table.frame), 1))
    )
    title = values[0] if len(values) == 1 else "value" if values else "count"
    cycle = cycle_of([name for name, columns in found.axes.items() if not columns])

    def tell_apart(rows: np.ndarray) -> dict[str, Any]:
        """Return the options that add an axis on which two rows differ, if there is one."""
        for name in found.spare[:100]:
            key = table.key(name)
            few = bool(across) or len(key.labels) <= len(key.codes) / 2
            if (
                key.codes[rows[0]] != key.codes[rows[1]]
                and few
                and not roles.is_measure(table, name)
            ):
                return _naming(found, [name])
        return {}

    return Records(data, stamps, utc, axes, title, cycle, table.frame.index, tell_apart)


def _naming(found: roles.Roles, more: list[str]) -> dict[str, Any]:
    """Return the options that name the axes found, and `more`."""
    keys = [
        column for name, columns in found.axes.items() for column in columns or [f"time.{name}"]
    ]
    return {"row": None, "column": None, "axes": None} | roles.naming(keys + more)


def cycle_of(parts: list[str]) -> str | None:
    """Return the longest period that these parts of a time divide."""
    return next((cycle for name, cycle in reversed(PARTS.items()) if name in parts), None)


def part_of(time: Key, name: str) -> Key:
    """Return the axis of the hour, the weekday or the month."""
    codes, labels = part(time.labels, name)
    return Key(name, codes[time.codes], labels)


def parse_times(
    time: Key, name: str, where: Callable[[int], str], request: Request
) -> pd.Index | None:
    """Replace the labels of `time` by local times, and return them in UTC if that is known."""
    try:
        time.labels, utc = dates.parse(time.labels, name, request)
    except periods.Unreadable as error:
        label = time.labels[error.position]
        cause = f"The time {quote(label)}{where(error.position)} {error}"
        if error.odd is None:
            raise ValueError(cause) from None
        odd = [text(label) or BLANK for label in time.labels[error.odd]]
        few = len(odd) <= min(3, len(time.labels) / 5) and time.name != _JOINED
        if few or odd == [BLANK]:
            raise Stop(cause, ignore=adding(request.ignore, odd)) from None
        raise Stop(cause, freq="as_is") from None
    return utc


def _drop_between(table: Table, across: list[str], kept: np.ndarray, request: Request) -> None:
    """Drop the times that are not `kept`, and the columns of flags that follow the times."""
    times = set(across)
    later = table.names[table.names.index(across[0]) :]
    flags = [name for name in later[:-1] if name not in times]
    flags = [name for name in later if name not in times] if len(flags) >= len(across) - 1 else []
    if flags:
        request.note(f"Did not use the {count(len(flags), 'column')} that stand beside the values.")
    if unwanted := flags + list(itertools.compress(across, ~kept)):
        table.frame = table.frame.drop(columns=unwanted)


def _ignore(table: Table, request: Request) -> None:
    """Drop the columns named in `ignore`, and the rows that have one of its labels."""
    for word in items(request.ignore, table.names):
        if name := table.find(word):
            table.frame = table.frame.drop(columns=name)
            request.note(f"Ignored the column {quote(name)}.")
            continue
        named = [request.time, request.row, request.column, request.axes]
        keys = [
            found for role in named for n in items(role, table.names) if (found := table.find(n))
        ]
        if request.time is None:
            keys += [name for name in table.names[:WIDE] if roles.is_dated(table, name)]
        keys = [name for name in keys if len(table.key(name).labels) > 1 or word != BLANK]
        settled = word == BLANK and any(roles.has_blanks(table, name) for name in keys)
        if request.row is None and request.column is None and not settled:
            keys += [name for name in table.names if not roles.is_measure(table, name)]
        hit = np.zeros(len(table.frame), bool)
        for key in map(table.key, keys):
            hit |= np.asarray(texts(key.labels) == word.replace(BLANK, ""))[key.codes]
        if not hit.any():
            raise ValueError(f"ignore={word!r} matches no column name and no label. Check it.")
        request.note(f"Ignored {count(hit.sum(), 'row')} labelled {quote(word)}.")
        table.drop(hit)


def _drop_summaries(table: Table, time: str, request: Request) -> None:
    """Drop rows with a word such as Total in place of their time, or beside a blank time."""
    key = table.key(time)
    if not isinstance(key.labels.dtype, pd.StringDtype):
        return
    if not matches(key.labels, f"{_SUMMARY}|").any():
        return
    hit = matches(key.labels, _SUMMARY)[key.codes]
    for i in np.flatnonzero(np.asarray(key.labels == "")[key.codes])[:100]:
        hit[i] = any(re.fullmatch(_SUMMARY, str(cell).strip()) for cell in table.frame.iloc[i])
    if hit.any():
        first = table.frame.index[hit.argmax()]
        request.note(f"Skipped {count(hit.sum(), 'row')} of totals or means, first row {first}.")
        table.drop(hit)


def _fill_down(table: Table, name: str, request: Request) -> None:
    """Repeat a year that is written only beside its first quarter or month."""
    if not roles.has_blanks(table, name):
        return
    key = table.key(name)
    cells = pd.Series(texts(key.labels)[key.codes], table.frame.index)
    request.note(f"Filled the blanks in {quote(name)} from the rows above.")
    table.replace(name, cells.mask(cells == "").ffill().fillna(""))


def _join(keys: list[Key]) -> Key:
    """Spell one time from columns such as year, month and day, or date and clock."""
    codes, labels = keys[0].codes, keys[0].labels
    for key in keys[1:]:
        plain = "-{:0>2}" if len(keys) > 2 else "-{}"
        form = _JOINTS.get(periods.unit_of(key.name) or fold(key.name), plain)
        pieces = pd.Index([_piece(cell, form) for cell in texts(key.labels)], dtype=TEXT)
        codes, pairs = pd.factorize(codes.astype(np.int64) * len(pieces) + key.codes)
        labels = (
            texts(labels).str.removesuffix(".0")[pairs // len(pieces)] + pieces[pairs % len(pieces)]
        )
    return Key(_JOINED if keys[1:] else "time", codes[:, None], labels)


def _piece(cell: str, form: str) -> str:
    if ":" in cell:
        return f" {cell}"
    number = re.fullmatch(r"(?i)(?:w|wk|week)? ?(\d+)(?:\.0)?", cell)
    if number and (cell[0].isdecimal() or "W" in form):
        return form.format(number[1])
    return f"-{cell}"


def _find_octobers(time: Key) -> Key:
    """Restore the zero that 2015.10 loses as a number, in a 2015.1 beside 2015.9 or 2015.11."""
    if not re.fullmatch(r"\d{4}\.\d\d?", text(time.labels[0])):
        return time
    labels = texts(time.labels)
    if labels.str.contains(r"\.10$|\.0").any() or not labels.str.endswith(".11").any():
        return time
    cells = pd.Series(labels[time.codes[:, 0]])
    run = (cells != cells.shift()).cumsum() - 1
    runs = cells.groupby(run).first()
    beside = [runs.shift(1).fillna(""), runs.shift(-1).fillna("")]
    october = np.any(
        [(other == runs.str[:5] + end) for other in beside for end in ("9", "11")], axis=0
    )
    runs = runs.mask(october & runs.str.endswith(".1"), runs + "0")
    codes, labels = pd.factorize(runs)
    return Key(time.name, codes[run.to_numpy()][:, None], labels)


def _in_file_order(time: Key) -> Key:
    codes, order = pd.factorize(time.codes[:, 0])
    return Key(time.name, codes[:, None], time.labels[order])


def _together(table: Table, columns: list[str]) -> Key:
    """Return one key whose labels join those of several columns."""
    keys = [table.key(name) for name in columns]
    distinct, codes = np.unique([key.codes for key in keys], axis=1, return_inverse=True)
    parts = [texts(key.labels)[row] for key, row in zip(keys, distinct, strict=True)]
    joined = [", ".join(filter(None, words)) for words in zip(*parts, strict=True)]
    merged, labels = pd.factorize(pd.Index(joined, dtype=TEXT))
    return Key("series", merged[codes.ravel()], labels)


def _typed(labels: pd.Index) -> pd.Index:
    """Make labels whole numbers if that changes none of them: 7 is one, 007 is not."""
    words = texts(labels)
    return words.astype("int64") if matches(words, r"0|-?[1-9]\d{0,17}").all() else words


def _sorted(key: Key, name: str, dtype: Any, request: Request) -> Key:
    """Order labels as people do: 2 before 10, Monday before Friday, categories as declared."""
    labels, words = _typed(key.labels), list(texts(key.labels))
    ranks: list[Any] = [
        [(int(t), "") if t.isdecimal() else (-1, t) for t in re.split(r"(\d+)", w.casefold())]
        + [(-2, w)]
        for w in words
    ]
    if getattr(dtype, "ordered", False):
        ranks = list(texts(dtype.categories).get_indexer_for(pd.Index(words)))
    elif all(re.fullmatch(r"-?\d+(\.\d+)?", word) for word in words):
        ranks = [(float(word), word) for word in words]
    for cycle in (dates.WEEKDAYS, dates.MONTHS):
        places = {spelling: i for i, full in enumerate(cycle) for spelling in (full, full[:3])}
        if all(word.lower() in places for word in words):
            ranks = [places[word.lower()] for word in words]
    bare = pd.Index([holes.bare(word) for word in words])
    if (alike := bare.duplicated(keep=False)).any() and not request.labels:
        twins = listing(np.array(words)[alike][bare[alike].argsort()], 4)
        request.note(f"Kept apart labels that look like one: {twins}; labels='merge' joins them.")
    order = np.array(sorted(range(len(words)), key=ranks.__getitem__))
    return Key(name, recode(np.argsort(order), key.codes)[:, None], labels[order])
