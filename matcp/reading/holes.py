"""Tell holes that come from a misreading from real ones: stray times, and labels spelt twice."""

import difflib
import re
import unicodedata

import numpy as np
import pandas as pd

from matcp.panel import label_text
from matcp.reading.options import Request, Stop, count, listing
from matcp.reading.table import Key
from matcp.reading.timeline import Grid

_FAR = 10  # Usual steps in a gap that may set stray times apart.
_FEW = 0.05  # Share of the records that may be stray; and of a usual count, for a stray period.
_ALIKE = 0.75  # Similarity of two labels, by difflib, at which one may be a slip for the other.
_COMPARED = 300  # Labels with holes, up to which each is compared with every other.


def check_times(time: Key, grid: Grid, request: Request) -> None:
    """Refuse gaps that come from stray times, or from a step that was misjudged."""
    used, first = np.unique(grid.slots, return_index=True)
    first = first[used >= 0]
    used = used[used >= 0]
    if len(used) == grid.size:
        return
    names = time.labels[first]
    steps = np.diff(used)
    usual = np.quantile(steps, 0.5, method="lower")
    slots = grid.slots[time.codes.ravel()]
    records = np.bincount(np.searchsorted(used, slots[slots >= 0]))
    main = _main_stretch(records, steps > _FAR * usual)
    span = used[main][-1] - used[main][0] + 1
    beyond = grid.size - span
    if beyond > (span if request.events else _FAR * usual * (~main).sum()):
        if request.events:  # Also leave out the nearly empty periods at either end.
            full = np.flatnonzero(main & (records >= _FEW * np.median(records[main])))
            main[: full[0]] = False
            main[full[-1] + 1 :] = False
        _refuse_strays(names if not request.freq else grid.label(used), main, request)
    longest = steps.argmax()
    between = f"between {label_text(names[longest])} and {label_text(names[longest + 1])}"
    if request.events and steps[longest] > max(grid.size / 2, _FAR):
        raise Stop(
            f"No event falls {between}, over half of the whole span. Cut off one side with start= "
            "or end=, or accept the zeros.",
            missing="zero",
        )
    if request.events or request.freq or (usual == 1 and len(used) >= grid.size / 2):
        return
    cause = f"There are no data at {grid.size - len(used):,} of {grid.size:,} times"
    if (steps > 1).sum() <= 2 and usual == 1:
        raise Stop(f"{cause}, most of all {between}. If that is so, keep the gap.", missing="keep")
    shortest = steps.argmin()
    raise Stop(
        f"{cause} (step: {grid.step}), as the times are uneven: the shortest step is from "
        f"{label_text(names[shortest])} to {label_text(names[shortest + 1])}. Keep the gaps "
        "with missing='keep', pool the times with freq=, or take them as equal steps.",
        freq="as_is",
    )


def _main_stretch(records: np.ndarray, far: np.ndarray) -> np.ndarray:
    """Mark the times from the first to the last cluster that is more than a few strays."""
    cluster = np.append(0, np.cumsum(far))
    sizes = np.bincount(cluster, records)
    solid = (sizes > _FEW * records.sum()) & (np.bincount(cluster) > 1)
    solid[sizes.argmax()] = True
    kept = np.flatnonzero(solid)
    return (cluster >= kept[0]) & (cluster <= kept[-1])


def _refuse_strays(times: pd.Index, main: np.ndarray, request: Request) -> None:
    start, end = label_text(times[main][0]), label_text(times[main][-1])
    window = {}
    if not main[0]:
        window["start"] = start
    if not main[-1]:
        window["end"] = end
    raise Stop(
        f"The data run from {start} to {end}, but for {count((~main).sum(), 'stray time')}: "
        f"{listing(times[~main])}. If they are real, use missing='keep'; if not, cut them off with "
        "start= and end=.",
        **window,
    )


def bare(label: object) -> str:
    """Return a label without its letter case, accents, or the marks between and after words."""
    word = unicodedata.normalize("NFKD", str(label).casefold())
    word = re.sub("[\u0300-\u036f]", "", word).strip(".,;*")
    return re.sub(r"(?<=[^\W\d_])[\s_.,'-]+(?=[^\W\d_])", "", word)


def spellings(labels: pd.Index, present: np.ndarray, apart: bool) -> dict[int, int]:
    """Map each label that seems a second spelling to the first; both by position.

    `present` marks the cells with a record, by label, time and series. Labels that differ in more
    than `bare` removes count only if each fills the other's holes exactly, and they are alike or
    one occurs just once. With `apart`, no two count that share a cell.
    """
    if labels.dtype.kind != "O":
        return {}
    sizes = present.sum(axis=(1, 2))
    words = [bare(label) for label in labels]
    found = {}
    firsts: dict[str, int] = {}
    for i in np.argsort(-sizes, kind="stable").tolist():
        first = firsts.setdefault(words[i], i)
        if first != i and not (apart and (present[i] & present[first]).any()):
            found[i] = first
    times = present.any(axis=(0, 2))
    holed = [i for i in firsts.values() if (present[i].any(axis=0) & ~present[i][times]).any()]
    for at, rare in enumerate(holed[:_COMPARED]):
        for common in holed[:at]:
            lone = sizes[rare] == 1 and sizes[common] > _FAR
            if common in found or not (lone or _slip(words[rare], words[common])):
                continue
            series = present[rare].any(axis=0)
            if (present[rare] ^ present[common])[times][:, series].all():
                found[rare] = common
    return found


def _slip(word: str, other: str) -> bool:
    if re.findall(r"\d+", word) != re.findall(r"\d+", other):
        return False
    matcher = difflib.SequenceMatcher(None, word, other)
    return matcher.quick_ratio() >= _ALIKE and matcher.ratio() >= _ALIKE
