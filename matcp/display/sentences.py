"""Put a change into one sentence."""

import math
from collections.abc import Sequence
from typing import NamedTuple

_NAMED = 3  # Labels in a list; the others are counted.
_LONGEST = 40  # Characters of a label.


class Amount(NamedTuple):
    """A shift with its 95% interval, in percent or in the data's units."""

    value: float
    lower: float
    upper: float
    percent: bool


def listed(names: Sequence[str]) -> str:
    """Join names as "A, B and C", or as "A, B and 5 others"."""
    names = [n if len(n) <= _LONGEST else n[: _LONGEST - 1] + "…" for n in names]
    if len(names) > _NAMED:
        names = [*names[: _NAMED - 1], f"{len(names) - _NAMED + 1:,} others"]
    comma = "; " if any("," in name for name in names) else ", "
    return " and ".join(filter(None, [comma.join(names[:-1]), names[-1]]))


def plural(noun: str) -> str:
    """Return the plural of the name of an axis, as far as English rules go."""
    if noun.endswith("s") or not (noun.isascii() and noun[-1:].isalpha()):
        return noun
    if noun.endswith("y") and noun[-2:-1] not in "aeiou":
        return noun[:-1] + "ies"
    return noun + ("es" if noun.endswith(("x", "ch", "sh")) else "s")


def moved(amount: Amount) -> str:
    """Write "rose by 20% (17 to 23%)", with the digits that the interval supports."""
    sign = math.copysign(1, amount.value)
    value, *ends = (sign * number + 0.0 for number in amount[:3])
    width = max(abs(ends[1] - ends[0]), value / 100, 1e-300)
    digits = max(0, (0 if amount.percent else 1) - math.floor(math.log10(width)))
    form = f",.{digits}f" if digits < 7 and value < 1e12 else ".3g"
    unit = "%" if amount.percent else ""
    lower, upper = (format(end, "z" + form) for end in sorted(ends))
    interval = "" if lower == upper else f" ({lower} to {upper}{unit})"
    return f"{'rose' if sign > 0 else 'fell'} by {value:{form}}{unit}{interval}"
