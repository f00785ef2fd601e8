"""The sources of taxi data. Each is a module with `check` and `load`."""

from pathlib import Path
from types import ModuleType

from data_pipeline import aggregates, demo, tlc
from data_pipeline.cache import Cache
from data_pipeline.errors import DataError
from data_pipeline.study import Study
from data_pipeline.views import View

SOURCES = {"counts": aggregates, "tlc": tlc, "demo": demo}


def _source(name: str) -> ModuleType:
    if name not in SOURCES:
        raise DataError(f"There is no taxi source {name!r}. Choose from {', '.join(SOURCES)}.")
    return SOURCES[name]


def check(source: str, data_dir: str | Path | None = None) -> None:
    """Raise a DataError if the paper's study cannot be had from `source`. Counts no trips."""
    _source(source).check(Cache.at(data_dir), Study())


def load(
    source: str, study: Study | None = None, data_dir: str | Path | None = None
) -> dict[str, View]:
    """Return the views that `source` gives of `study`, by name: "hourly", and "od" for counts.

    `data_dir` defaults to DATA_DIR, then to ./data. Calls may run at the same time.
    """
    views = _source(source).load(Cache.at(data_dir), study or Study())
    return {view.name: view for view in views}
