"""The sources of taxi data. Each is a module with `load(cache, study)`, which returns views.

It may also have `check(cache, study)`, a cheap way to learn that `load` would fail, and `ABOUT`, a
few sentences of Markdown on where its numbers come from.
"""

from pathlib import Path
from types import ModuleType

from data_pipeline import aggregates, demo, tlc
from data_pipeline.cache import Cache
from data_pipeline.errors import DataError
from data_pipeline.study import Study
from data_pipeline.views import View

SOURCES = {
    "counts": aggregates,
    "tlc": tlc,
    "demo": demo,
}


def _source(name: str) -> ModuleType:
    if name not in SOURCES:
        raise DataError(f"There is no taxi source {name!r}. Choose from {', '.join(SOURCES)}.")
    return SOURCES[name]


def check(source: str, data_dir: str | Path | None = None) -> None:
    """Raise a DataError if the paper's study cannot be had from `source`. Counts no trips."""
    module = _source(source)
    if hasattr(module, "check"):
        module.check(Cache.at(data_dir), Study())


def about(source: str) -> str:
    """Return what a source says of itself: its `ABOUT`, or else its docstring."""
    module = _source(source)
    return getattr(module, "ABOUT", module.__doc__ or f"This run uses the source `{source}`.")


def load(
    source: str, study: Study | None = None, data_dir: str | Path | None = None
) -> dict[str, View]:
    """Return the views that `source` gives of `study`, by name: "hourly", and "od" for counts.

    `data_dir` defaults to DATA_DIR, then to ./data. Calls may run at the same time.
    """
    views = _source(source).load(Cache.at(data_dir), study or Study())
    return {view.name: view for view in views}
