"""The options of `read`, and the helpers that its messages share.

Messages spell options as keywords, `name='value'`; `matcp.flags` respells them for a shell.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from matcp.panel import label_text
from matcp.settings import choice, integer

CHOICES = {
    "events": ("count", "sum"),
    "freq": ("minute", "hour", "day", "business", "week", "month", "quarter", "year", "as_is"),
    "missing": ("drop_series", "drop_times", "interpolate", "zero"),
    "duplicates": ("sum", "mean"),
    "date_order": ("dmy", "mdy", "ymd"),
    "decimal": (".", ","),
}
_PANDAS_FREQ = dict(zip(("min", "h", "D", "B", "W", "M", "Q", "Y"), CHOICES["freq"], strict=False))

Names = str | int | Sequence[str | int] | None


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
    start: Any = None
    end: Any = None
    ignore: Names = None
    na: Any = None
    date_order: str | None = None
    timezone: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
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

    def call(self, **changes: Any) -> str:
        """Write this call with some options changed, on a line of its own."""
        options = {k: v for k, v in (self.given() | changes).items() if v is not None}
        source = "data" if self.path is None else repr(self.path)
        return f"\n  matcp.read({', '.join([source, *(f'{k}={v!r}' for k, v in options.items())])})"

    def note(self, text: str) -> None:
        """Record something that was inferred, dropped or filled."""
        if text not in self.notes:
            self.notes.append(text)


def fold(name: object) -> str:
    """Return a name without its letter case and stray spaces."""
    return " ".join(label_text(name).casefold().split())


def items(option: Any, whole: Iterable[object] = ()) -> list[str]:
    """Return an option as a list. Text splits at commas, unless it is one of the names `whole`."""
    if option is None:
        return []
    if isinstance(option, str) and fold(option) not in map(fold, whole):
        return [part.strip() for part in option.split(",")]
    many = isinstance(option, Iterable) and not isinstance(option, str)
    return [label_text(item).strip() for item in (option if many else [option])]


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
