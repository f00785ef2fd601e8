"""Finished replications on disk: a Parquet file for each method of a study.

A process writes only to a file of its own, whole or not at all, and removes the files that it read
only once its own holds their contents. So there are no locks, and a kill at any moment is safe.
"""

import json
import re
import uuid
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from matcp.files import atomic
from matcp.simulation.replication import Method, Outcome, key, parameters

FORMAT = 1


@dataclass
class Cell:
    """The replications of one method on one design, and witnesses of how they were computed."""

    witnesses: list[dict[str, Any]] = field(default_factory=list)  # One for each file merged.
    rows: dict[int, dict[str, float]] = field(default_factory=dict)
    seconds: float = 0.0


class Store:
    """The results of `method` in the study folder `folder`, as `cells` keyed by design."""

    def __init__(self, folder: Path, method: Method, seed: int) -> None:
        self.method = method
        self.identity = {
            "method": method.name, "options": parameters(method.options),
            "version": method.version, "seed": seed,
        }  # fmt: skip
        stem = f"{re.sub(r'[^A-Za-z0-9]+', '-', method.name)[:40]}.{key(self.identity)[:10]}"
        self.path = folder / f"{stem}.{uuid.uuid4().hex[:8]}.parquet"
        self.cells: dict[str, Cell] = {}
        self._sources: list[Path] = []
        while unread := sorted(set(folder.glob(f"{stem}.*.parquet")) - set(self._sources)):
            with suppress(FileNotFoundError):  # Another process has just merged it into its own.
                self._read(unread[0])
            self._sources.append(unread[0])
        self._unsaved = len(self._sources) > 1

    def add(self, outcome: Outcome) -> None:
        """Keep a successful replication. The first of its cell is the witness."""
        cell = self.cells.setdefault(outcome.design, Cell())
        if not cell.witnesses:
            cell.witnesses = [{k: getattr(outcome, k) for k in ("rep", "digest", "outputs")}]
        cell.rows[outcome.rep] = {k: v for k, v in outcome.outputs.items() if k[:1] != "_"}
        cell.seconds += outcome.seconds
        self._unsaved = True

    def discard(self, designs: set[str]) -> None:
        """Forget the cells of these designs."""
        self._unsaved |= bool(designs & self.cells.keys())
        self.cells = {name: cell for name, cell in self.cells.items() if name not in designs}

    def save(self) -> None:
        """Write what has changed, and remove the files that this one supersedes."""
        if not self._unsaved:
            return
        cells = sorted(self.cells.items())
        index = [(name, rep) for name, cell in cells for rep in sorted(cell.rows)]
        frame = pd.DataFrame([self.cells[name].rows[rep] for name, rep in index], dtype=float)
        columns = {"_design": [name for name, _ in index], "_rep": [rep for _, rep in index]}
        table = pa.table(columns | {name: frame[name].to_numpy() for name in frame})
        about = {name: {"witnesses": c.witnesses, "seconds": c.seconds} for name, c in cells}
        if cells:
            with atomic(self.path) as scratch, pq.ParquetWriter(
                scratch, table.schema, compression="zstd", store_schema=False,
                use_dictionary=["_design", *frame], column_encoding={"_rep": "DELTA_BINARY_PACKED"},
            ) as writer:  # fmt: skip
                writer.write_table(table)
                header = {"format": FORMAT, **self.identity, "cells": about}
                writer.add_key_value_metadata({"matcp": json.dumps(header)})
        for source in self._sources:
            source.unlink(missing_ok=True)
        self._sources, self._unsaved = [], False

    def _read(self, path: Path) -> None:
        content = path.read_bytes()
        try:
            file = pq.ParquetFile(pa.BufferReader(content))
            header = json.loads(file.metadata.metadata[b"matcp"])
            version, columns = header["format"], file.read(use_threads=False).to_pydict()
        except (ValueError, KeyError, TypeError, OSError) as error:
            raise ValueError(f"{path} is damaged. Delete it to compute it again.") from error
        if version > FORMAT:
            raise ValueError(
                f"{path} has format {version}, and this matcp reads up to {FORMAT}. Upgrade matcp."
            )
        for name, about in header["cells"].items():
            cell = self.cells.setdefault(name, Cell())
            known = {json.dumps(witness) for witness in cell.witnesses}
            cell.witnesses += [w for w in about["witnesses"] if json.dumps(w) not in known]
            cell.seconds = max(cell.seconds, about["seconds"])
        designs, reps = columns.pop("_design"), columns.pop("_rep")
        for name, rep, *values in zip(designs, reps, *columns.values(), strict=True):
            self.cells[name].rows[rep] = dict(zip(columns, values, strict=True))
