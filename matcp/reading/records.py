"""Turn a table or an array into records: values, each with a time and a label on every axis."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from matcp.reading import dates, numbers, roles
from matcp.reading.options import Request, count, fold, items, listing, quote
from matcp.reading.table import Key, Table, recode, texts
from matcp.reading.timeline import PARTS, part

TOTAL = r"(?i)(grand |sub-? ?)?(totals?|totale|sum|summe|gesamt|insgesamt|all)( \w+)?:?"
BLANK = "(blank)"
_SUMMARY = rf"{TOTAL}|average|mean"
_JOINTS = {"quarter": "-Q{}", "week": "-W{}", "hour": " {}:00"}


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


def from_table(table: Table, request: Request) -> Records:
    """Return the records of a long table, a wide one or an event log."""
    _ignore(table, request)
    time = roles.time_columns(table, request)
    across: list[str] = []
    if time == roles.HEADER:
        across = roles.header_times(table)
        if not across:
            raise ValueError("No column name is a date or a year. Set time= to a column.")
        stamps = Key("time", np.arange(len(across))[None], pd.Index(across))
    elif time == roles.INDEX:
        stamps = Key("time", np.arange(len(table.frame))[:, None], pd.RangeIndex(len(table.frame)))
    else:
        _drop_summaries(table, time[0], request)
        stamps = _join([table.key(name) for name in time])

    def row(key: Key, position: int) -> str:
        return f" in row {table.frame.index[np.argmax(key.codes.ravel() == position)]}"

    utc = _parse_times(stamps, lambda i: " in the header" if across else row(stamps, i), request)
    merged = pd.factorize(stamps.labels if utc is None else utc)[0]
    codes = np.zeros(len(table.frame), int) if across else recode(merged, stamps.codes[:, 0])
    names, values = roles.others(
        table, [] if isinstance(time, str) else time, codes, across, request
    )
    axes = []
    for name, column in names.items():
        if column is None:
            axes.append(_part_of(stamps, name))
            continue
        key = table.key(column)
        if (blank := key.labels.isna() | (key.labels == "")).any():
            hint = " Note that pandas.read_csv blanks the label NA." * (table.separator is None)
            raise ValueError(
                f"Column {quote(column)} has no label in {count(blank[key.codes].sum(), 'row')}, "
                f"first{row(key, blank.argmax())}. Fill them in, or drop those rows with "
                f"ignore={BLANK!r}.{hint}"
            )
        axes.append(_sorted(key, name, table.frame[column].dtype, request))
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
    cycle = _cycle([name for name, column in names.items() if column is None])
    return Records(data, stamps, utc, axes, title, cycle, table.frame.index)


def _cycle(parts: list[str]) -> str | None:
    return next((cycle for name, cycle in reversed(PARTS.items()) if name in parts), None)


def _part_of(time: Key, name: str) -> Key:
    codes, labels = part(time.labels, name)
    return Key(name, codes[time.codes], labels)


def _parse_times(time: Key, where: Callable[[int], str], request: Request) -> pd.Index | None:
    """Replace the labels of `time` by local times, and return them in UTC if that is known."""
    try:
        time.labels, utc = dates.parse(time.labels, request)
    except dates.Unreadable as error:
        i = error.position
        raise ValueError(f"The time {quote(time.labels[i])}{where(i)} {error}") from None
    return utc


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
        if request.row is None and request.column is None:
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
    if not key.labels.str.fullmatch(f"{_SUMMARY}|").any():
        return
    hit = np.asarray(key.labels.str.fullmatch(_SUMMARY))[key.codes]
    for i in np.flatnonzero(np.asarray(key.labels == "")[key.codes])[:100]:
        hit[i] = any(re.fullmatch(_SUMMARY, str(cell).strip()) for cell in table.frame.iloc[i])
    if hit.any():
        first = table.frame.index[hit.argmax()]
        request.note(f"Skipped {count(hit.sum(), 'row')} of totals or means, first row {first}.")
        table.drop(hit)


def _join(keys: list[Key]) -> Key:
    """Spell one time from columns such as year, month and day, or date and clock."""
    codes, labels = keys[0].codes, keys[0].labels
    for key in keys[1:]:
        form = _JOINTS.get(fold(key.name), "-{}")
        pieces = pd.Index(
            [f" {p}" if ":" in p else form.format(p.lstrip("QqWw")) for p in texts(key.labels)]
        )
        codes, pairs = pd.factorize(codes.astype(np.int64) * len(pieces) + key.codes)
        labels = texts(labels)[pairs // len(pieces)] + pieces[pairs % len(pieces)]
    return Key("time", codes[:, None], labels)


def _typed(labels: pd.Index) -> pd.Index:
    """Make labels whole numbers if that changes none of them: 7 is one, 007 is not."""
    words = texts(labels)
    return words.astype("int64") if words.str.fullmatch(r"0|-?[1-9]\d{0,17}").all() else words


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
    bare = pd.Index(words).str.normalize("NFKC").str.casefold().str.strip(".,;*")
    if (alike := bare.duplicated(keep=False)).any():
        twins = np.array(words)[alike][bare[alike].argsort()]
        request.note(f"Kept apart labels that look like one: {listing(twins, 4)}.")
    order = np.array(sorted(range(len(words)), key=ranks.__getitem__))
    return Key(name, recode(np.argsort(order), key.codes)[:, None], labels[order])


def from_arrays(arrays: Mapping[Any, Any], request: Request) -> Records:
    """Return the records of the one array of data among NumPy or xarray ones."""
    named = {str(name): array for name, array in arrays.items()}
    real = {n: a.ndim for n, a in named.items() if a.dtype.kind in "biuf" and a.ndim and a.size}
    real = {n: ndim for n, ndim in real.items() if n not in (request.time, "time")} or real
    found = items(request.value, named) or [n for n in real if real[n] == max(real.values())]
    if len(found) != 1 or found[0] not in real:
        shapes = ", ".join(f"{quote(n)} ({a.dtype}, shape {a.shape})" for n, a in named.items())
        raise ValueError(
            f"One array of real numbers, time first, is needed, and there are: {shapes}."
            + (f" Choose one:{request.call(value=next(iter(real)))}" if real else "")
        )
    x = named.pop(found[0])
    wanted = [*items(request.row, named), *items(request.column, named), *items(request.axes)]
    parts = [
        p
        for n in wanted
        if (p := n.removeprefix("time.")) in PARTS and n not in (*named, *getattr(x, "dims", ()))
    ]
    wanted = [n for n in wanted if n.removeprefix("time.") not in parts]
    if not isinstance(x, xr.DataArray):
        x = _label(x, named, wanted, request)
    dims = [str(dim) for dim in x.dims]
    x = x.rename(dict(zip(x.dims, dims, strict=True)))
    dated = [d for d in dims if d == "time"] or [d for d in dims if x[d].dtype.kind == "M"]
    first = [*(items(request.time, dims) or dated[:1] or dims[:1]), *wanted]
    if not set(first) <= set(dims) or len(set(first)) < len(first):
        raise ValueError(f"The axes are {listing(dims)}, not {listing(first)}. Name each once.")
    if request.time is None and first[0] != "time":
        request.note(f"Took the time from the axis {quote(first[0])}.")
    x = x.transpose(*first, ...)
    keys = []
    for dim, position in zip(x.dims, np.indices(x.shape, sparse=True), strict=True):
        index = x.get_index(dim).to_flat_index()
        spelt = index.dtype == object or isinstance(index.dtype, pd.CategoricalDtype)
        codes, labels = pd.factorize(texts(index) if spelt else index, use_na_sentinel=False)
        keys.append(Key(str(dim), codes[position], labels))
    utc = _parse_times(keys[0], lambda i: "", request)
    request.notes[:0] = [str(note) for note in np.atleast_1d(x.attrs.get("notes", []))]
    axes = keys[1:] + [_part_of(keys[0], name) for name in parts]
    return Records(x.to_numpy().astype(float), keys[0], utc, axes, found[0], _cycle(parts))


def _label(
    x: np.ndarray, spare: dict[str, Any], wanted: list[str], request: Request
) -> xr.DataArray:
    """Label each axis by the array that was named for it, or else the only one of its length."""
    names = ["row", "column"] if x.ndim < 4 else [f"axis{i}" for i in range(1, x.ndim)]
    dims = ["time", *names][: x.ndim]
    coords = {}
    asked = [request.time, *wanted, *[None] * x.ndim]
    for i, (size, name) in enumerate(zip(x.shape, asked, strict=False)):
        fitting = [n for n, a in spare.items() if a.shape == (size,) and n not in coords]
        if name is not None and name not in fitting:
            raise ValueError(
                f"No array {quote(name)} holds the {size} labels of axis {i}; the data have shape "
                f"{x.shape}, with time first. Those that fit: {listing(fitting) or 'none'}."
            )
        alike = [n for n in fitting if n.removesuffix("s") in (dims[i], dims[i][:3])]
        sure = fitting if len(fitting) == x.shape.count(size) == 1 else alike
        if chosen := name or next(iter(sure), None):
            dims[i] = str(chosen)
            labels = spare[dims[i]]
            coords[dims[i]] = labels.astype(str) if labels.dtype.kind == "S" else labels
    if unused := [name for name in spare if name not in coords]:
        request.note(f"Did not use {listing(unused)}.")
    if x.ndim > 1 and max(x.shape[1:]) > len(x) and dims[0] not in coords:
        request.note(f"Took the first axis of {x.shape} as time, though it is not the longest.")
    return xr.DataArray(x, coords, dims)
