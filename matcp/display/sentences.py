"""The words and numbers of a sentence about a change."""

import math
import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from matcp.panel import label_text

_NAMED = 3  # Labels in a list; the others are counted.
_LONGEST = 48  # Characters of a label.
# Control characters, line breaks, and the marks that override the direction of text.
_STEERING = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")


class Amount(NamedTuple):
    """A shift with its 95% interval, in percent or in the data's units."""

    value: float
    lower: float
    upper: float
    percent: bool


def shortened(label: object, longest: int = _LONGEST) -> str:
    """Return a label on one line. A long one loses its middle, as labels often differ at an end."""
    text = " ".join(_STEERING.sub(" ", label_text(label)).split())
    if len(text) <= longest:
        return text
    tail = longest // 4
    return f"{text[: longest - tail - 1]}…{text[-tail:]}"


def right_to_left(text: str) -> bool:
    """Tell whether `text` has letters of a script such as Arabic or Hebrew."""
    return any(unicodedata.bidirectional(letter) in ("R", "AL") for letter in text)


def named(label: object) -> str:
    """Return a label for a sentence. Unicode's isolates keep it from reordering its neighbours."""
    if isinstance(label, tuple):
        return " / ".join(map(named, label))
    text = shortened(label)
    return f"\u2068{text}\u2069" if right_to_left(text) else text


def listed(names: Sequence[str]) -> str:
    """Join names as "A, B and C", or as "A, B and 5 others"."""
    if len(names) > _NAMED:
        names = [*names[: _NAMED - 1], f"{len(names) - _NAMED + 1:,} others"]
    if len(names) == 1:
        return names[0]
    comma = "; " if any("," in name for name in names[:-1]) else ", "
    return f"{comma.join(names[:-1])} and {names[-1]}"


def plural(noun: str) -> str:
    """Return the plural of the name of an axis, as far as English rules go."""
    if not (noun.isascii() and noun[-1:].isalpha()):
        return f"values of {named(noun)}"
    if noun.endswith(("ss", "x", "ch", "sh")):
        return noun + "es"
    if noun.endswith("y") and noun[-2:-1] not in "aeiou":
        return noun[:-1] + "ies"
    return noun if noun.endswith("s") else noun + "s"


def number(value: float) -> str:
    """Write a value to four digits, or in full from a thousand up."""
    return f"{value:,.0f}" if 1e3 <= abs(value) < 1e12 else f"{value:z.4g}"


def moved(amount: Amount) -> str:
    """Write "rose by 20% (17 to 23%)", with the digits that the interval supports."""
    sign = math.copysign(1, amount.value)
    value = abs(amount.value)
    lower, upper = sorted([sign * amount.lower, sign * amount.upper])
    width = max(upper - lower, value / 100, 1e-300)
    digits = max(0, -math.floor(math.log10(width / 4)))  # The interval spans four units or more.
    if digits < 7:  # Outwards, so that the printed interval holds the computed one.
        lower = math.floor(lower * 10**digits) / 10**digits
        upper = math.ceil(upper * 10**digits) / 10**digits
    form = f"z,.{digits}f" if digits < 7 and value < 1e12 else "z.3g"
    unit = "%" if amount.percent else ""
    verb = "rose" if sign > 0 else "fell"
    if math.isclose(amount.lower, amount.upper, rel_tol=1e-5):  # Data without noise.
        return f"{verb} by {number(value)}{unit}"
    return f"{verb} by {value:{form}}{unit} ({lower:{form}} to {upper:{form}}{unit})"
