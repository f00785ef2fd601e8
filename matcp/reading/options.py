"""The options of `read`, and the helpers that its messages share.

Messages spell options as keywords, `name='value'`; `matcp.flags` respells them for a shell.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from matcp.panel import label_text
from matcp.settings import choice, integer

CHOICES = {
    "events": ("count", "sum"),
    "freq": ("minute", "hour", "day", "business", "week", "month", "quarter", "year", "as_is"),
    "missing": ("keep", "drop_series", "drop_times", "interpolate", "zero"),
    "duplicates": ("sum", "mean"),
    "labels": ("merge",),
    "date_order": ("dmy", "mdy", "ymd"),
    "decimal": (".", ","),
}
_PANDAS_FREQ = dict(zip(("min", "h", "D", "B", "W", "M", "Q", "Y"), CHOICES["freq"], strict=False))

# Text in Arrow's memory with NaN for a blank: the default of pandas 3, spelt otherwise in 2.2.
if pd.__version__.startswith("2.2."):
    TEXT = pd.StringDtype("pyarrow_numpy")
else:
    TEXT = pd.StringDtype("pyarrow", na_value=np.nan)

Names = str | int | Sequence[str | int] | None


class Stop(ValueError):
    """A refusal, with the options that are likely to get past it. `advice` makes the message."""

    def __init__(self, cause: str, **remedy: Any) -> None:
        super().__init__(cause)
        self.remedy = remedy


@dataclass
class Request:
    """One call of `read`: its options, and the notes gathered on the way."""

    time: Names = None
    row: str | int | None = None
    column: str | int | None = None
    axes: Names = None
    value: Names = None
    events: str | None = None
    freq: str | None = None
    missing: str | None = None
    duplicates: str | None = None
    labels: str | None = None
    start: Any = None
    end: Any = None
    ignore: Names = None
    na: Any = None
    date_order: str | None = None
    timezone: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    table: str | int | None = None
    skip: int | None = None
    path: str | None = None
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.freq = _PANDAS_FREQ.get(str(self.freq), self.freq)
        for name, allowed in CHOICES.items():
            if getattr(self, name) is not None:
                choice(name, getattr(self, name), allowed)
        if self.skip is not None:
            integer("skip", self.skip, 0)
        if self.events and self.duplicates:
            raise ValueError(f"events={self.events!r} adds rows up. Omit duplicates=.")
        if self.events == "count" and self.value is not None:
            raise ValueError("events='count' counts rows. Omit value=, or use events='sum'.")

    def given(self) -> dict[str, Any]:
        """Return the options that were set."""
        return {k: v for k, v in vars(self).items() if v is not None and k not in ("path", "notes")}

    def changed(self, **changes: Any) -> "Request":
        """Return a new request with some options changed."""
        return Request(**self.given() | changes, path=self.path)

    def call(self) -> str:
        """Write this request as Python."""
        source = "data" if self.path is None else repr(self.path)
        options = [f"{name}={value!r}" for name, value in self.given().items()]
        return f"matcp.read({', '.join([source, *options])})"

    def note(self, text: str) -> None:
        """Record something that was inferred, dropped or filled."""
        if text not in self.notes:
            self.notes.append(text)


def fold(name: object) -> str:
    """Return a name without its letter case and stray spaces."""
    return " ".join(label_text(name).casefold().split())


def matches(cells: pd.Series | pd.Index, pattern: str) -> np.ndarray:
    """Mark the cells that match in full. pandas 2 gets this wrong for a pattern with a bar."""
    found = pc.match_substring_regex(pa.array(cells, pa.large_string()), f"^(?:{pattern})$")
    return np.asarray(found.fill_null(False))


def items(option: Any, whole: Iterable[object] = ()) -> list[str]:
    """Return an option as a list. Text splits at commas, unless it is one of the names `whole`."""
    if option is None:
        return []
    if isinstance(option, str) and fold(option) not in map(fold, whole):
        return [part.strip() for part in option.split(",")]
    many = isinstance(option, Iterable) and not isinstance(option, str)
    return [label_text(item).strip() for item in (option if many else [option])]


def adding(option: Any, more: Iterable[str]) -> str | list[str]:
    """Return a list option with more items; one item stands alone."""
    every = [*items(option), *more]
    return every[0] if len(every) == 1 and "," not in every[0] else every


def pick(names: Sequence[str], noun: str, option: str, request: Request) -> int:
    """Return the position of the only name, or of the one that `option` gives or numbers from 1."""
    if not names:
        raise ValueError(f"The file holds no {noun} with data. Check that it is the right one.")
    wanted = getattr(request, option)
    found = [i for i, name in enumerate(names) if wanted is None or fold(name) == fold(wanted)]
    found = found or [i for i in range(len(names)) if str(i + 1) == str(wanted)]
    if len(found) != 1:
        first = names[0] if names.count(names[0]) == 1 else 1
        raise Stop(
            f"The file holds these {noun}s: {listing(names, 30)}. Choose one with {option}=, by "
            "its name or its number.",
            **{option: first},
        )
    return found[0]


def quote(value: object) -> str:
    """Quote the user's text, briefly, for a message."""
    text = label_text(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listing(values: Iterable[object], most: int = 6) -> str:
    """Quote the first few values."""
    every = list(values)
    more = f" and {len(every) - most:,} more" if len(every) > most else ""
    return ", ".join(map(quote, every[:most])) + more


def count(number: Any, noun: str) -> str:
    """Write a number with its noun."""
    return f"{number:,} {noun}{'s' * (int(number) != 1 and not noun.endswith('s'))}"
