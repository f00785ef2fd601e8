"""A table as CSV that reads back unchanged, as LaTeX and as HTML."""

import csv
import functools
import html
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from compendium.records import SYNTHETIC, write_text
from matcp.files import inert

Schema = dict[str, dict[str, Any]]
MAX_ROWS = 60  # Of a table on a page.
STAMP_COLUMN = "data_origin"

_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    **{
        character: rf"\ensuremath{{{command}}}"
        for character, command in {
            **{"<": "<", ">": ">", "|": "|", "−": "-", "×": r"\times", "±": r"\pm"},
            **{"≤": r"\le", "≥": r"\ge", "≈": r"\approx", "→": r"\to", "∞": r"\infty"},
            **{"α": r"\alpha", "γ": r"\gamma", "δ": r"\delta", "ν": r"\nu", "ρ": r"\rho"},
            **{"σ": r"\sigma", "φ": r"\phi", "Δ": r"\Delta", "·": r"\cdot", "√": r"\surd"},
        }.items()
    },
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "[": "{[}",  # After a line break, a bare bracket or star would be read as its argument.
    "*": "{*}",
    "\n": " ",
}


def flatten(frame: pd.DataFrame) -> pd.DataFrame:
    """Return a frame with one level of text column names and its row labels as columns."""
    index = frame.index
    labelled = any(name is not None for name in index.names) or index.dtype.kind != "i"
    flat = frame.reset_index(drop=not labelled or frame.empty)
    names = [
        " ".join(map(str, name)).strip() if isinstance(name, tuple) else str(name)
        for name in flat.columns
    ]
    if len(set(names)) < len(names):
        raise ValueError(f"The columns {names} repeat a name; give each its own.")
    return flat.set_axis(names, axis="columns")


def _describe(column: pd.Series) -> dict[str, Any]:
    if isinstance(column.dtype, pd.CategoricalDtype):
        levels = column.cat.categories.to_series()
        order = {"levels": levels.astype(str).tolist(), "ordered": bool(column.cat.ordered)}
        return _describe(levels) | order
    if column.dtype.kind in "biufM":
        return {"type": str(column.dtype)}
    kinds = {"boolean": "boolean", "integer": "Int64", "date": "datetime64[s]"}
    kinds |= {"floating": "float64", "mixed-integer-float": "float64"}
    kind = kinds.get(pd.api.types.infer_dtype(column))
    return {"type": kind} if kind else {"type": "text", "missing": bool(column.isna().any())}


def write_csv(frame: pd.DataFrame, path: Path, *, synthetic: bool = False) -> Schema:
    """Write a frame and return the column types that `read_csv` needs to restore it."""
    flat = flatten(frame)
    schema = {name: _describe(flat[name]) for name in flat}
    for name in flat:
        if schema[name]["type"] == "text":
            flat[name] = flat[name].astype("string[python]").map(inert, na_action="ignore")
    if synthetic:
        flat[STAMP_COLUMN] = SYNTHETIC
    header = [inert(name) for name in flat]
    write = functools.partial(flat.to_csv, index=False, header=header, lineterminator="\n")
    content = write()
    if "\r" in content:  # Before Python 3.13, a cell is not put in quotes for this line end.
        content = write(quoting=csv.QUOTE_NONNUMERIC)
    write_text(path, content)
    return schema


def _convert(text: pd.Series, kind: str) -> pd.Series:
    if kind == "text":
        return text
    present = text.where(text != "")
    if kind.startswith("bool"):
        return present.map({"True": True, "False": False}).astype(kind)
    if kind.startswith("datetime"):
        return pd.to_datetime(present, format="ISO8601", utc="," in kind).astype(kind)
    return present.astype(object).astype(kind)


def read_csv(path: Path, schema: Schema) -> pd.DataFrame:
    """Read what `write_csv` wrote. Nothing is guessed, so "NA" and "007" stay text."""
    raw = pd.read_csv(path, dtype=str, keep_default_na=False)
    if [name.removeprefix("'") for name in raw.columns[: len(schema)]] != list(schema):
        raise ValueError(f"{path} lacks the columns {list(schema)}; run its notebook again.")
    columns = {}
    for position, (name, column) in enumerate(schema.items()):
        text = raw.iloc[:, position].str.removeprefix("'")
        if "levels" in column:
            levels = pd.Series(column["levels"], dtype=str)
            codes = pd.Index(levels).get_indexer(text)
            categories = _convert(levels, column["type"])
            columns[name] = pd.Categorical.from_codes(codes, categories, column["ordered"])
        else:
            values = _convert(text, column["type"])
            columns[name] = values.where(text != "") if column.get("missing") else values
    return pd.DataFrame(columns)


def _decimals(values: pd.Series) -> int:
    """The fewest decimals that lose nothing, up to about three significant digits."""
    finite = np.abs(values.dropna().to_numpy(float))
    finite = finite[np.isfinite(finite) & (finite > 0)]
    exact = [d for d in range(5) if np.allclose(finite, finite.round(d), rtol=1e-7, atol=0)]
    return exact[0] if exact else int(np.clip(2 - np.floor(np.log10(np.median(finite))), 0, 3))


def _as_text(column: pd.Series) -> list[str]:
    if column.dtype.kind != "f":
        return column.astype(str).where(column.notna(), "").tolist()
    decimals = _decimals(column)

    def number(value: float) -> str:
        plain = value == 0 or 0.5 * 10**-decimals < abs(value) < 1e12
        return f"{value:z.{decimals}f}" if plain else f"{value:.2g}"

    return ["" if pd.isna(value) else number(value) for value in column]


def _cells(frame: pd.DataFrame) -> tuple[list[str], list[tuple[str, ...]], list[bool]]:
    """The header, the rows as text, and which columns hold numbers."""
    flat = flatten(frame)
    rows = list(zip(*(_as_text(flat[name]) for name in flat), strict=True))
    return list(flat), rows, [flat[name].dtype.kind in "iuf" for name in flat]


def latex_text(text: str) -> str:
    """Return text that LaTeX prints as typed."""
    return "".join(_LATEX.get(character, character) for character in text)


def to_latex(frame: pd.DataFrame, caption: str, label: str) -> str:
    """Return a table that may run over several pages."""
    header, rows, numeric = _cells(frame)
    head, *body = (" & ".join(map(latex_text, row)) + r" \\" for row in [header, *rows])
    lines = [
        r"% Needs \usepackage{booktabs,longtable}",
        rf"\begin{{longtable}}{{{''.join('r' if number else 'l' for number in numeric)}}}",
        rf"\caption{{{latex_text(caption)}}}\label{{tab:{label}}} \\",
        *(r"\toprule", head, r"\midrule", r"\endfirsthead"),
        *(r"\toprule", head, r"\midrule", r"\endhead"),
        *body,
        r"\bottomrule",
        r"\end{longtable}",
    ]
    return "\n".join(lines) + "\n"


def to_html(frame: pd.DataFrame) -> str:
    """Return a table that scrolls sideways when wide and is cut, with a note, when long."""
    header, rows, numeric = _cells(frame.head(MAX_ROWS))
    sides = ["right" if number else "left" for number in numeric]

    def line(tag: str, cells: Any) -> str:
        items = []
        for cell, side in zip(cells, sides, strict=True):
            whole = "-" in cell[1:] and " " not in cell  # A date or a name such as M-adapt.
            style = f"text-align:{side}" + ";white-space:nowrap" * whole
            items.append(f'<{tag} style="{style}">{html.escape(cell)}</{tag}>')
        return f"<tr>{''.join(items)}</tr>"

    body = "\n".join(line("td", row) for row in rows)
    cut = f"<p>The first {MAX_ROWS} of {len(frame):,} rows; the CSV file has all.</p>"
    return (
        '<div class="tex2jax_ignore mathjax_ignore" style="overflow-x:auto"><table>'
        f"<thead>{line('th', header)}</thead><tbody>\n{body}\n</tbody></table></div>"
        + (cut if len(frame) > MAX_ROWS else "")
    )
