"""Save a notebook's tables and figures with their provenance, and show them."""

import html
import json
import os
import re
from collections.abc import Callable, Mapping
from importlib import import_module
from pathlib import Path
from typing import Any

import matplotlib
import pandas as pd
import PIL.Image
from IPython.display import HTML, Image, Markdown, display
from matplotlib.figure import Figure

from compendium import records, tables
from compendium.records import SYNTHETIC, Record
from matcp.display.style import STYLE, VERMILION
from matcp.files import atomic


def say(text: str) -> None:
    """Show Markdown, so that prose can quote the numbers of the run."""
    display(Markdown(text))


def render(name: str, record: Record, source: Path, target: Path) -> None:
    """Draw a recorded figure from its CSV files in `source`, as PDF and PNG in `target`."""
    module, function = record["draw"].split(":")
    draw = getattr(import_module(module), function)
    frames = {
        key: tables.read_csv(source / table["file"], table["columns"])
        for key, table in record["data"].items()
    }
    # From the defaults, so that neither a notebook's settings nor the user's change the picture.
    with matplotlib.rc_context():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(STYLE)
        figure = draw(frames.get("", frames), **record["options"])
        if record["synthetic"]:
            look = {"color": VERMILION, "alpha": 0.35, "size": 36, "weight": "bold", "rotation": 20}
            figure.text(0.5, 0.5, SYNTHETIC, ha="center", va="center", zorder=100, **look)
        with atomic(target / f"{name}.png") as scratch:
            figure.savefig(scratch)
            _compact(scratch)
        with atomic(target / f"{name}.pdf") as scratch:
            figure.savefig(scratch, metadata={"CreationDate": None})


class Exhibits:
    """The tables and figures of one notebook, written to `output_dir`/paper_figures.

    Each gets a JSON record of its caption, `parameters`, `seed`, data `checksums` and package
    versions. `synthetic` stamps "synthetic data" on it and bars it from publication.
    """

    def __init__(
        self,
        output_dir: str | os.PathLike[str],
        notebook: str,
        *,
        parameters: Mapping[str, Any] | None = None,
        seed: int | None = None,
        checksums: Mapping[str, str] | None = None,
        synthetic: bool = False,
    ) -> None:
        self.folder = Path(output_dir) / "paper_figures"
        self._kinds: dict[str, str] = {}
        self._provenance: Record = {
            "notebook": os.environ.get(records.RUNNING, notebook),  # Right in a copy, too.
            "synthetic": bool(synthetic),
            "parameters": dict(parameters or {}),
            "seed": seed,
            "checksums": dict(checksums or {}),
            "versions": records.versions(),
        }

    def table(
        self, name: str, frame: pd.DataFrame, *, caption: str, show: pd.DataFrame | None = None
    ) -> None:
        """Write `frame` as CSV; typeset and display `show`, a compact view, or else `frame`."""
        record = self._record(name, "table", caption, {"": frame}, ["tex"])
        shown = frame if show is None else show
        latex = tables.to_latex(shown, record["caption"], name)
        records.write_text(self.folder / f"{name}.tex", latex)
        records.save(self.folder / f"{name}.json", record)
        display(HTML(_caption(name, record) + tables.to_html(shown)))

    def figure(
        self,
        name: str,
        draw: Callable[..., Figure],
        data: pd.DataFrame | Mapping[str, pd.DataFrame],
        /,
        *,
        caption: str,
        **options: Any,
    ) -> None:
        """Write `data` as CSV, then save and display `draw(data as read back, **options)`."""
        if draw.__module__ == "__main__" or "<" in draw.__qualname__:
            raise ValueError(
                f"The figure {name!r} could not be redrawn: move {draw.__name__} to the top level "
                "of a module, such as one in compendium/figures."
            )
        frames = {"": data} if isinstance(data, pd.DataFrame) else data
        record = self._record(name, "figure", caption, frames, ["pdf", "png"])
        record["draw"] = f"{draw.__module__}:{draw.__qualname__}"
        record["options"] = json.loads(records.to_json(options))
        render(name, record, self.folder, self.folder)
        records.save(self.folder / f"{name}.json", record)
        display(Image((self.folder / f"{name}.png").read_bytes(), alt=record["caption"]))
        display(HTML(_caption(name, record)))

    def _record(
        self,
        name: str,
        kind: str,
        caption: str,
        frames: Mapping[str, pd.DataFrame],
        suffixes: list[str],
    ) -> Record:
        """Claim a name, write the CSV files, and describe the exhibit."""
        stems = {key: f"{name}.{key}" if key else name for key in frames}
        if not all(re.fullmatch(r"[\w-]+", part) for part in [name, *filter(None, frames)]):
            raise ValueError(f"Use only letters, digits, _ and - in {list(stems.values())}.")
        path = self.folder / f"{name}.json"
        owner = (records.load(path) if path.exists() else self._provenance)["notebook"]
        if owner != self._provenance["notebook"] or self._kinds.setdefault(name, kind) != kind:
            raise ValueError(
                f"{owner} already has an exhibit named {name!r}; choose another name, "
                "or run `make clean` if that one is out of date."
            )
        synthetic = self._provenance["synthetic"]
        data = {}
        for key, frame in frames.items():
            file = f"{stems[key]}.csv"
            columns = tables.write_csv(frame, self.folder / file, synthetic=synthetic)
            data[key] = {"file": file, "columns": columns}
        return {
            "kind": kind,
            "position": list(self._kinds).index(name),
            "caption": f"[{SYNTHETIC}] {caption}" if synthetic else caption,
            **self._provenance,
            "files": [f"{name}.{suffix}" for suffix in suffixes]
            + [f"{stem}.csv" for stem in stems.values()],
            "data": data,
        }


def _compact(png: Path) -> None:
    """Keep 256 colours, for a third of the size: the notebook embeds the file too."""
    with PIL.Image.open(png) as image:
        # A few rounds of k-means keep pale bands from taking on a neighbour's hue.
        palette = image.convert("RGB").quantize(256, PIL.Image.Quantize.MAXCOVERAGE, 20_000)
        dpi = image.info["dpi"]
    palette.save(png, optimize=True, dpi=dpi)


def _caption(name: str, record: Record) -> str:
    title = f"{record['kind'].capitalize()} <code>{name}</code>."
    text = html.escape(record["caption"])
    return f'<p class="caption tex2jax_ignore mathjax_ignore"><b>{title}</b> {text}</p>'
