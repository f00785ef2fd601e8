"""Read numbers as people write them, and refuse to guess between 1.234 and 1,234."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd
import pyarrow as pa

from matcp.reading.options import TEXT, Request, Stop, adding, count, items, listing, matches, quote

MARKERS = frozenset(
    ["", "na", "n/a", "n.a.", "nan", "null", "none", "<na>", "missing", "#n/a", "#div/0!"]
    + ["#value!", "#num!", "#ref!", ".", "..", "...", "-", "--", "\u2013", "\u2014", ":", "?"]
    + ["---", "\u2026", "*", "**", "***", "****", "*****", "x", "nd", "n.d.", "(na)", "suppressed"]
)
# A note on a value: letters as in "496.8 b", "12.5p" or "7 [r]", or a sign as in "50.9*". No
# such letters may spell a multiple or a common unit, as k, m, bn and eur do.
_FLAG = re.compile(
    r"(?: +(?!bn$|in$)(?:[bcdefinprsuz]{1,2}|(?=.)b?c?d?e?f?i?n?p?r?s?u?z?)"
    r"|(?<=[\d.,]{2}\d)[epr]| *[*#\u2020\u2021]+"
    r"| *\((?!bn)[a-jln-z]{1,2}\)| *\[(?:(?!bn)[a-z]{1,2}|note \d+)\])$|(?<=^:) +@?[a-z@]{1,4}$"
)
_SENTINELS = (-99, -99.9, -99.99, -999, -999.9, -999.99, -9999, -99999, 9999, 99999, 999999)
_UNIT = "[$€£¥₹%]"
_GROUPING = " '\u2019\u00a0\u202f\u2009"
_PATTERNS = {
    mark: rf"[+-]?(?:(?:[1-9]\d{{0,2}}(?:(?:[{other}]\d\d)*[{other}{_GROUPING}]\d{{3}})+|\d+)"
    rf"(?:[{mark}]\d*)?|[{mark}]\d+)(?:e[+-]?\d+)?|[+-]?inf(?:inity)?"
    for mark, other in (".,", ",.")
}
_REWRITES = (
    (r'^=?"(.*)"$|^\x27(.*)', r"\1\2"),
    ("[\u2212\u2013]", "-"),
    (rf"\s*{_UNIT}\s*", ""),
    (r"^\((.*)\)$|^(.*\d)-$", r"-\1\2"),  # Negative amounts in accounts.
    ("^true$", "1"),
    ("^false$", "0"),
)


def is_number(cell: str) -> bool:
    """Say whether a cell is a number under either decimal mark."""
    if re.fullmatch(r"-?\d+(\.\d+)?", cell):
        return True
    cell = cell.lower()
    if not re.search(r"\d|inf|true|false", cell):
        return False
    for old, new in _REWRITES:
        cell = re.sub(old, new, cell)
    return any(re.fullmatch(pattern, cell) for pattern in _PATTERNS.values())


def is_value(cell: str) -> bool:
    """Say whether a cell is a number, with or without a flag."""
    return is_number(cell) or (not cell[-1:].isdecimal() and is_number(_FLAG.sub("", cell.lower())))


def parse(frame: pd.DataFrame, separator: str | None, request: Request) -> np.ndarray:
    """Return the columns as floats, NaN where missing. One decimal mark holds for them all."""
    kinds = np.array([dtype.kind for dtype in frame.dtypes])
    if (wrong := ~np.isin(kinds, list("biufO"))).any():
        name = frame.columns[wrong.argmax()]
        raise ValueError(f"Column {quote(name)} holds {frame[name].dtype}. Set value= to numbers.")
    values = np.full(frame.shape, np.nan)
    if (native := kinds != "O").any():
        values[:, native] = frame.loc[:, native].to_numpy(float, na_value=np.nan)
    if native.all():
        return values
    frame = frame.loc[:, ~native]
    if all(isinstance(dtype, pd.StringDtype) for dtype in frame.dtypes):
        columns = [column.astype(TEXT) for _, column in frame.items()]
        cells = pd.concat(columns, ignore_index=True).fillna("")
        parsed = _from_text(cells, frame, separator, request)
    else:
        cells, real = _unmix(frame)
        parsed = np.fmax(real, _from_text(cells, frame, separator, request))
    values[:, ~native] = parsed.reshape(frame.shape[::-1]).T
    return values


def _unmix(frame: pd.DataFrame) -> tuple[pd.Series, np.ndarray]:
    """Return the text and the numbers of columns end to end. A worksheet may mix the two."""
    cells = frame.to_numpy(object).flatten("F")
    numbers = np.full(len(cells), np.nan)
    if pd.api.types.infer_dtype(cells, skipna=False) != "string":
        real = np.array([hasattr(cell, "__float__") for cell in cells])
        numbers[real] = cells[real]
        cells[real | pd.isna(cells)] = ""
        cells = np.array([str(cell) for cell in cells], object)
    return pd.Series(cells, dtype=TEXT), numbers


def raw(cells: pd.Series | pd.Index) -> Iterator[np.ndarray]:
    """Yield the bytes of text cells in bulk: far quicker to search for one character."""
    for chunk in pa.table({"": cells})[0].chunks:
        yield np.frombuffer(chunk.buffers()[2] or b"", np.uint8)


def _cast(cells: pd.Series) -> np.ndarray:
    return pa.array(cells).cast(pa.float64()).to_numpy(zero_copy_only=False)


def _plain(cells: pd.Series) -> np.ndarray | None:
    """Return the common case quickly: bare numbers, whose points cannot be thousands marks."""
    try:
        numbers = _cast(cells)
    except pa.ArrowInvalid:
        try:
            numbers = _cast(cells.mask(cells.isin(["", "NA"])))
        except pa.ArrowInvalid:
            return None
    head = cells[:10_000]
    pointed = head[head.str.contains(".", regex=False)]
    if pointed.empty:
        return None if any((part == ord(".")).any() for part in raw(cells)) else numbers
    return None if matches(pointed, _PATTERNS[","]).all() else numbers


def _from_text(
    cells: pd.Series, frame: pd.DataFrame, separator: str | None, request: Request
) -> np.ndarray:
    """Parse `cells`, the columns of `frame` end to end."""

    def place(i: int | np.integer) -> str:
        column, row = divmod(int(i), len(frame))
        where = f"row {frame.index[row]}, column {quote(frame.columns[column])}"
        return f"{quote(frame.iat[row, column])} in {where}"

    markers = [*MARKERS, *(marker.lower() for marker in items(request.na))]
    if request.decimal != "," and (plain := _plain(cells)) is not None:
        return plain
    codes, distinct = pd.factorize(cells)
    words = pd.Series(distinct).str.strip().str.lower()
    words = words[~words.isin(markers)]
    if words.str.contains(r"[^0-9.,e+-]|[e-]$").any():
        words = _unflag(words, markers, codes, request)
        _check_units(words, codes.reshape(frame.shape[1], -1), frame.columns, request)
        for old, new in _REWRITES:
            words = words.str.replace(old, new, regex=True)

    def first(marked: pd.Series) -> str:
        return place(np.argmax(codes == marked.idxmax()))

    fits = {m: pd.Series(matches(words, form), words.index) for m, form in _PATTERNS.items()}
    if (bad := ~(fits["."] | fits[","])).any():
        such = count(np.isin(codes, bad.index[bad]).sum(), "such cell")
        cause = f"Not a number: {first(bad)} ({such}). Correct it"
        strange = [cell.strip() for cell in distinct[bad.index[bad][:6]]]
        if len(strange) > 5 or "," in "".join(strange):
            raise ValueError(f"{cause}, or name the columns of numbers with value=.")
        raise Stop(
            f"{cause}, name the columns of numbers with value=, or mark it as missing with na=.",
            na=adding(request.na, strange),
        )
    marks = [mark for mark in request.decimal or ".," if fits[mark].all()]
    if not marks:
        clash = " but ".join(
            f"{first(~fits[mark])} rules out {mark!r}" for mark in request.decimal or ".,"
        )
        raise ValueError(f"No one decimal mark fits: {clash}. Correct the cells or decimal=.")
    mark = marks[0]
    if len(marks) == 2 and (doubtful := words.str.contains("[.,]")).any():
        # Every mark stands before exactly three digits. Only the file's style can tell.
        kinds = [words.index[doubtful], words.index[~doubtful & (words != "0")]]
        marked, bare = (np.isin(codes, k).reshape(frame.shape[1], -1).any(axis=1) for k in kinds)
        commas, points = (words.str.contains(m, regex=False).any() for m in ",.")
        thousands = commas and not points and separator == ","
        decimals = not commas and separator not in (";", None) and not (marked & bare).any()
        if not (thousands or decimals):
            raise ValueError(
                f"{first(doubtful)} is ambiguous: its mark may set off decimals or thousands, and "
                "no other cell tells. Name the decimal mark: decimal='.' or decimal=','."
            )
        if commas or separator != ",":
            kind = "commas as thousands marks" if commas else "points as decimal marks"
            request.note(f"Read {kind}, as in {first(doubtful)}; decimal=',' reverses that.")
    if mark == "," and not request.decimal:
        request.note("Read numbers with a decimal comma, and any points as thousands marks.")
    words = words.str.replace(f"[{'.' if mark == ',' else ','}{_GROUPING}]", "", regex=True)
    parsed = np.full(len(distinct), np.nan)
    parsed[words.index] = _cast(words.str.replace(",", ".", regex=False))
    return parsed[codes]


def _unflag(words: pd.Series, markers: list[str], codes: np.ndarray, request: Request) -> pd.Series:
    """Strip the flags from the distinct cells, and leave out those with nothing else."""
    if words.str.contains("[$€£¥₹]").any():  # There, p is pence and b is billions.
        return words
    flagged = words[words.str.contains("[]a-z*#)\u2020\u2021]$")]
    bare = pd.Series([_FLAG.sub("", word) for word in flagged], flagged.index, TEXT)
    changed = flagged[bare != flagged]
    if changed.empty:
        return words
    flags = {word.removeprefix(bare[i]).strip() for i, word in changed.items()}
    cells = count(np.isin(codes, changed.index).sum(), "cell")
    request.note(f"Dropped the flags {listing(sorted(flags))} from {cells}.")
    words = pd.concat([words.drop(bare.index), bare]).sort_index()
    return words[~words.isin(markers)]


def _check_units(words: pd.Series, codes: np.ndarray, names: pd.Index, request: Request) -> None:
    """Allow one currency sign in a column, or a percent sign on all of its cells."""
    if not words.str.contains(_UNIT).any():
        return
    units = words.str.extract(f"({_UNIT})", expand=False).fillna("")[words != "0"]
    for name, column in zip(names, codes, strict=True):
        found = set(units.reindex(np.unique(column)).dropna())
        if len(found - {""}) > 1 or {"%", ""} <= found:
            signs = " and ".join(sign or "plain numbers" for sign in sorted(found))
            raise ValueError(f"Column {quote(name)} mixes {signs}. Write it in one unit.")
    request.note(f"Dropped the sign {' '.join(sorted(set(units) - {''}))} from the numbers.")


def mask_codes(values: np.ndarray, request: Request) -> np.ndarray:
    """Blank infinities and the numbers named in `na`; refuse a likely code that is not named."""
    named = [float(code) for code in items(request.na) if re.fullmatch(r"-?\d+(\.\d+)?", code)]
    if (bad := np.isinf(values) | np.isin(values, named)).any():
        values = np.where(bad, np.nan, values)
    if named or "none" in items(request.na):
        return values
    found: list[float] = []
    rest = values
    while (code := _sentinel(rest)) is not None:
        found.append(code)
        rest = np.where(rest == code, np.nan, rest)
    if found:
        raise Stop(
            f"The value {found[0]:g} ({count((values == found[0]).sum(), 'cell')}) lies far from "
            "all others and looks like a code for a missing value. If it is real, use na='none'; "
            "if not, name it with na=.",
            na=adding(request.na, [f"{code:g}" for code in found]),
        )
    return values


def _sentinel(values: np.ndarray) -> float | None:
    """Return an extreme value such as -999 that no other comes near."""
    for extreme in (np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)):
        if extreme in _SENTINELS and not (values[values != extreme] / extreme > 0.5).any():
            return float(extreme)
    return None
