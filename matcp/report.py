"""Save a result as a self-contained page, with its tables, figures and JSON beside it."""

import base64
import hashlib
import json
import os
import platform
import re
import tempfile
from importlib import metadata, resources
from pathlib import Path
from typing import Any

import jinja2
import matplotlib as mpl
import pandas as pd
from matplotlib.figure import Figure

import matcp
from matcp.display.sentences import named, number
from matcp.display.style import STYLE
from matcp.display.summary import plain
from matcp.files import inert
from matcp.flags import respell
from matcp.panel import label_text
from matcp.results import LEADING, Segmentation, TestResult

FORMAT_VERSION = 2
PAGE, RECORD = "index.html", "result.json"
_OURS = (
    r"index\.html|result\.json|(changes|components|outliers|swings)\.csv"
    r"|(timeline|change_\d+\w*)\.(csv|png|pdf)"
)
_LEVEL = 0.05  # For a single test, which has no alpha of its own.
_MOST_DRAWN = 50  # The strongest changes get figures.
_SERIES = 4  # In the figure and the table of a change.
_SPIKES = 5  # On the page.

Result = Segmentation | TestResult


def record(result: Result, x: Any = None) -> dict[str, Any]:
    """Return the fields of the result, with what is needed to repeat it."""
    attrs = getattr(x, "attrs", {})
    packages = ("numpy", "scipy", "numba", "pandas", "xarray")
    return {
        "format": "matcp result",
        "format_version": FORMAT_VERSION,
        **result.to_dict(),
        "input": {
            "file": attrs.get("source"),
            "sha256": attrs.get("sha256"),
            "options": plain(attrs.get("options", {})),
            "values_sha256": hashlib.sha256(result.panel.values.data).hexdigest(),
        },
        "versions": {"matcp": matcp.__version__, "python": platform.python_version()}
        | {name: metadata.version(name) for name in packages},
    }


def to_json(result: Result, x: Any = None, **more: Any) -> str:
    """Return `record` as JSON."""
    return json.dumps(record(result, x) | more, indent=1, allow_nan=False)


def load(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Return a saved result.json, if this version of matcp understands it.

    It comes as it was saved: one of format 1 has no headlines, assumptions, outliers or swings.
    """
    try:
        saved = json.loads(Path(path).read_bytes())
        version = int(saved["format_version"]) if saved["format"] == "matcp result" else None
    except (ValueError, KeyError, TypeError):
        version = None
    if version is None:
        raise ValueError(f"{path} is not a matcp result. Move it, or choose another folder.")
    if version > FORMAT_VERSION:
        raise ValueError(
            f"{path} has format version {version}, and this matcp reads up to {FORMAT_VERSION}. "
            "Upgrade matcp, or choose another folder."
        )
    return saved


def check(folder: str | os.PathLike[str]) -> list[Path]:
    """Return the files of an earlier report in `folder`; refuse if other files are in the way."""
    path = Path(folder).expanduser()
    nearest = next(p for p in (path, *path.absolute().parents) if p.exists())
    if not (os.fspath(folder) and nearest.is_dir() and os.access(nearest, os.W_OK)):
        raise ValueError(f"Cannot write a report to {os.fspath(folder)!r}. Name a writable folder.")
    listed = [RECORD, *load(path / RECORD).get("files", [])] if (path / RECORD).exists() else []
    found = sorted(p for p in path.glob("*") if re.fullmatch(_OURS, p.name, re.IGNORECASE))
    for file in found:
        if file.name not in listed or file.is_dir():
            raise ValueError(
                f"{file} is not part of a matcp report, but has the name of one of its files. "
                "Move it, or choose another folder."
            )
    return found


def write(
    result: Result, folder: str | os.PathLike[str], x: Any = None, *, command: str | None = None
) -> Path:
    """Write the report to `folder`, in place of an earlier one, and return the page's path.

    `x` is the array from `matcp.read`, for its checksum and options. With `command`, such as
    "matcp detect", advice names options as that command takes them.
    """
    check(folder)
    target = Path(folder).expanduser()
    target.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".matcp-", dir=target) as name:
        stage = Path(name)
        with mpl.rc_context(STYLE):
            (stage / PAGE).write_text(_page(result, x, stage, command), encoding="utf-8")
        files = sorted(file.name for file in stage.iterdir())
        (stage / RECORD).write_text(to_json(result, x, files=files) + "\n", encoding="utf-8")
        # Whenever this stops, the files are of one run and listed, and a page means all are there.
        order = {RECORD: 0, PAGE: 2}
        for file in sorted(check(target), key=lambda file: -order.get(file.name, 1)):
            file.unlink()
        for file in sorted(stage.iterdir(), key=lambda file: order.get(file.name, 1)):
            os.replace(file, target / file.name)
    return target / PAGE


def _save_table(frame: pd.DataFrame, path: Path) -> None:
    """Write a CSV file in which no label can run as a spreadsheet formula."""
    rows = plain(frame.astype(object).to_numpy())
    cells = [[inert(cell) if isinstance(cell, str) else cell for cell in row] for row in rows]
    table = pd.DataFrame(cells, columns=[inert(str(name)) for name in frame], dtype=object)
    quoting = 2 if any(re.search("[;\t\r]", str(cell)) for row in cells for cell in row) else 0
    table.to_csv(path, index=False, encoding="utf-8-sig", quoting=quoting)  # type: ignore[call-overload]


def _save_figure(figure: Figure, stem: Path) -> str:
    """Write a figure as PDF and PNG, and return the latter for embedding."""
    figure.savefig(stem.with_suffix(".png"))
    figure.set_layout_engine("none")
    figure.savefig(stem.with_suffix(".pdf"), metadata={"CreationDate": None})
    return base64.b64encode(stem.with_suffix(".png").read_bytes()).decode()


def _change(result: Segmentation, i: int, rank: int, stage: Path) -> dict[str, Any]:
    """Save the tables and figures of one change, and return what the page says of it."""
    where, stem = result.explain(i), f"change_{i}"
    tables = {}
    if len(result.panel.axes) > 2:
        tables = {f"axis{n}": frame for n, frame in enumerate(where.axes.values(), 1)}
    elif min(result.panel.shape) > 1:
        tables = {"rows": where.rows, "columns": where.columns}
    for kind, frame in (tables | {"cells": where.cells}).items():
        _save_table(frame.reset_index(allow_duplicates=True), stage / f"{stem}_{kind}.csv")
    drawn = rank < _MOST_DRAWN
    mapped = tables and rank < LEADING
    clearest = where.cells.iloc[where.cells.index.get_indexer_for(where.moved[:_SERIES])]
    return {
        "number": i,
        "change": result.changes[i],
        "where": where,
        "clearest": list(clearest.itertuples()),
        "series": _save_figure(where.plot_series(_SERIES), stage / stem) if drawn else None,
        "map": _save_figure(where.plot(), stage / f"{stem}_map") if mapped else None,
    }


def _amount(value: float) -> str:
    """Write a shift with its sign."""
    return ("+" if value > 0 else "") + _number(value)


def _number(value: float) -> str:
    return number(value).replace("-", "\u2212")


def _page(result: Result, x: Any, stage: Path, command: str | None) -> str:
    details, swings = [], pd.DataFrame()
    if isinstance(result, Segmentation):
        changes = result.to_frame().assign(headline=result.headlines)
        _save_table(changes.reset_index(), stage / "changes.csv")
        details = [_change(result, i, rank, stage) for rank, i in enumerate(result.ranking)]
        if len(swings := result.swings()):
            _save_table(swings.reset_index(), stage / "swings.csv")
    else:
        _save_table(result.components.reset_index(), stage / "components.csv")
    if len(result.outliers):
        names = [label_text(label) for label in result.outliers["series"]]
        _save_table(result.outliers.assign(series=names), stage / "outliers.csv")
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    environment.filters |= {
        "label": named,
        "number": _number,
        "amount": _amount,
        "p": lambda p: matcp.format_pvalue(p, result.settings.n_boot),
        "advice": lambda text: respell(text, command) if command else text,
    }
    template = resources.files("matcp").joinpath("report.html").read_text(encoding="utf-8")
    return environment.from_string(template).render(
        r=result,
        time=result.panel.time,
        record=record(result, x),
        detecting=isinstance(result, Segmentation),
        level=getattr(result, "alpha", _LEVEL),
        warnings=getattr(result, "cautions", ()),
        details=details,
        swings=sorted(swings.itertuples(), key=lambda swing: -swing.strength),
        leading=LEADING,
        spikes=list(result.outliers.head(_SPIKES).itertuples()),
        timeline=_save_figure(result.plot(), stage / "timeline"),
    )
