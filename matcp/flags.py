"""The options as text, for the command and for `make analyze`."""

import ast
import re
import shlex
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any


def _number_or_word(text: str) -> int | float | str:
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            pass
    return text


def _periods(text: str) -> Any:
    lengths = [_number_or_word(part.strip()) for part in text.split(",")]
    return None if text.lower() == "none" else lengths if len(lengths) > 1 else lengths[0]


def _switch(text: str) -> bool | str:
    words = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
    return words.get(text.lower(), text)


Option = tuple[Callable[[str], Any], str]  # How to convert its text, and its help.

READING: dict[str, Option] = {
    "time": (str, "column of times, or several (year,month); 'header' or 'index'"),
    "row": (str, "column that labels the rows of the matrix; or time.hour, time.weekday"),
    "column": (str, "likewise for the columns of the matrix"),
    "axes": (str, "further axes, comma-separated"),
    "value": (str, "column of numbers, or several"),
    "events": (str, "rows are events: count, or sum their value"),
    "freq": (str, "minute, hour, day, business, week, month, quarter, year or as_is"),
    "missing": (str, "keep (as NaN, the default), drop_series, drop_times, interpolate or zero"),
    "duplicates": (str, "sum or mean"),
    "labels": (str, "merge: take spellings such as tea and Tea for one label"),
    "start": (str, "first time to keep"),
    "end": (str, "last time to keep"),
    "ignore": (str, "columns or labels to drop, comma-separated"),
    "na": (str, "further marks of a missing value, such as -999"),
    "date_order": (str, "dmy, mdy or ymd"),
    "timezone": (str, "convert times with an offset to this zone, such as Europe/Paris"),
    "decimal": (str, "decimal mark: . or ,"),
    "encoding": (str, "encoding of the text, such as cp1250"),
    "sheet": (str, "sheet of a workbook, or member of a zip file"),
    "table": (str, "one of several stacked tables, or the object in an R file"),
    "skip": (int, "number of rows above the header"),
}
TESTING: dict[str, Option] = {
    "norm": (str, "adaptive (default), row, column, sparse or max"),
    "procedure": (str, "robust (default), or paper for the method as published"),
    "nu": (int, "least distance of a change from the ends and from other changes"),
    "s": (int, "cells in the sparse norm"),
    "n_boot": (int, "bootstrap draws (1000)"),
    "scale": (str, "mean_ad (default), median_ad or none"),
    "bandwidth": (_number_or_word, "auto (default), or the memory of the multipliers in steps"),
    "period": (_periods, "cycles to remove: auto, none, weekday, or lengths in steps (24,168)"),
    "drift": (_switch, "may the level wander between changes: auto, true or false"),
    "transform": (str, "auto, none, log, diff or logdiff"),
    "seed": (int, "seed of the bootstrap; by default a fresh one, which is reported"),
    "workers": (int, "threads; they do not alter the result"),
}
DETECTING: dict[str, Option] = {
    "alpha": (float, "chance of reporting any change when there is none (0.05)"),
    "max_changes": (int, "keep the strongest so many (50)"),
    "stability": (int, "reruns, to report the share that finds each change"),
}
OPTIONS = READING | TESTING | DETECTING

_LITERAL = (
    r"""True\b|False\b|'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"|\[[^]]*\]|-?\d+(?:\.\d+)?(?:e-?\d+)?"""
)
_KEYWORD = re.compile(rf"(?<![\w'\"=-])({'|'.join(OPTIONS)}|rng)=({_LITERAL})?")
_CALL = re.compile(rf"matcp\.read\(({_LITERAL}|data)(.*)\)$", re.MULTILINE)


def split(texts: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the keywords for `read` and those for the test. Empty options are left out."""
    given = {}
    for name, (convert, _) in OPTIONS.items():
        if (text := texts.get(name)) not in (None, ""):
            try:
                given[name.replace("seed", "rng")] = (
                    convert(text) if isinstance(text, str) else text
                )
            except ValueError:
                kind = "a whole number" if convert is int else "a number"
                raise ValueError(f"{name}={text!r} is not valid. Give {kind}.") from None
    reading = {name: given.pop(name) for name in READING if name in given}
    return reading, given


def respell(message: str, command: str) -> str:
    """Rewrite the keywords in a message for `command`: "make analyze", or a matcp command."""
    make = command.startswith("make")

    def word(literal: str) -> str:
        value = ast.literal_eval(literal)
        return shlex.quote(",".join(map(str, value)) if isinstance(value, list) else str(value))

    def option(match: re.Match[str]) -> str:
        name, value = match[1].replace("rng", "seed"), word(match[2]) if match[2] else ""
        if make:
            return f"{name.upper()}={value}"
        return f"--{name.replace('_', '-')}{'=' if value.startswith('-') else ' '}{value}".strip()

    def call(match: re.Match[str]) -> str:
        source = "/dev/stdin" if match[1] == "data" else word(match[1])
        options = [keyword[0] for keyword in _KEYWORD.finditer(match[2])]
        return " ".join([command, "DATA=" * make + source, *options])

    message = _KEYWORD.sub(option, _CALL.sub(call, message))
    return re.sub(r"\bn_boot\b", "N_BOOT" if make else "--n-boot", message)


@contextmanager
def speaking(command: str) -> Iterator[None]:
    """Respell the message of any ValueError in the block for `command`."""
    try:
        yield
    except ValueError as error:
        error.args = (respell(str(error), command),)
        raise
