"""Shapes of the areas, for the map: the true outlines, or a schematic where those are absent."""

from pathlib import Path

import numpy as np
import pandas as pd
import shapefile

from data_pipeline import pinned
from data_pipeline.areas import NTA, Areas
from data_pipeline.cache import Cache
from data_pipeline.errors import DataError

FILES = ("taxi_zones.shp", "taxi_zones.dbf")
KM_PER_FOOT = 0.0003048006  # The outlines are in US survey feet (EPSG:2263).
# The NTAs from north to south and west to east, as on the street grid.
_TILES = """
.    .    MN33
MN12 MN40 MN32
MN14 .    MN31
MN15 MN17 MN19
MN13 .    MN20
.    MN21 MN50
MN23 MN22 MN28
MN24 MN27 .
MN25 .    .
"""


def outlines(
    data_dir: str | Path | None = None, download: bool = True, areas: Areas = NTA
) -> pd.DataFrame | None:
    """Return the corners of the areas' zones, to 10 m, or None if the files cannot be had.

    The columns are area, ring, x and y, in km east and north of the south-west corner.
    """
    cache = Cache.at(data_dir)
    try:
        shp, dbf = ((pinned.fetch if download else pinned.cached)(cache, name) for name in FILES)
    except DataError:
        return None
    if shp is None or dbf is None:
        return None
    area_of = {zone: area for area, zones in areas.items() for zone in zones}
    rings = []
    with shp.open("rb") as shapes, dbf.open("rb") as records:
        reader = shapefile.Reader(shp=shapes, dbf=records)
        for shape, record in zip(reader.iterShapes(), reader.records(), strict=True):
            # LocationID is not unique in this file; OBJECTID is the zone's number.
            if shape and record and (area := area_of.get(record.as_dict()["OBJECTID"])):
                points = np.array(shape.points) * KM_PER_FOOT
                rings += [(area, ring) for ring in np.split(points, list(shape.parts)[1:])]
    return _frame(rings)


def schematic() -> pd.DataFrame:
    """Return a tile for each NTA, in the form of `outlines`. Sizes and distances mean nothing."""
    tile = np.array([(0, 0), (1.5, 0), (1.5, 0.9), (0, 0.9)])
    return _frame(
        [
            (area, tile + np.array([1.6 * east, -south]))
            for south, line in enumerate(_TILES.strip().splitlines())
            for east, area in enumerate(line.split())
            if area != "."
        ]
    )


def _frame(rings: list[tuple[str, np.ndarray]]) -> pd.DataFrame:
    corner = np.vstack([points for _, points in rings]).min(axis=0)
    rows = [
        (area, number, x, y)
        for number, (area, points) in enumerate(rings)
        for x, y in (points - corner).round(2)
    ]
    return pd.DataFrame(rows, columns=["area", "ring", "x", "y"]).drop_duplicates(ignore_index=True)
