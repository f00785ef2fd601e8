"""Pieces of the sentences that a notebook writes from its results, as Markdown."""

import re
from collections.abc import Iterable

import pandas as pd


def verbatim(text: object) -> str:
    """Return a user's label so that it shows as typed, not as Markdown, HTML or mathematics."""
    return re.sub(r"[&<>\\`*_\[\]$|~]", lambda sign: f"&#{ord(sign[0])};", str(text))


def listed(items: Iterable[object]) -> str:
    """Return "a, b and c", or "none". Times are written as days."""
    words = [f"{i:%Y-%m-%d}" if isinstance(i, pd.Timestamp) else verbatim(i) for i in items]
    if len(words) < 2:
        return words[0] if words else "none"
    return f"{', '.join(words[:-1])} and {words[-1]}"


def counted(number: int, noun: str) -> str:
    """Return "no change", "one change" or "7 changes"."""
    return {0: f"no {noun}", 1: f"one {noun}"}.get(number, f"{number} {noun}s")
