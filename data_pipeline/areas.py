"""Study areas: named groups of taxi zones."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from data_pipeline.errors import DataError
from data_pipeline.text import rows

Areas = Mapping[str, Sequence[int]]

_COLUMNS = (("LocationID", "zone_id", "zone"), ("area", "nta"))  # The TLC's "Zone" is a name.
ZONES = range(1, 264)  # The TLC writes 264 and 265 where the zone is unknown.

# The paper describes its 19 Neighborhood Tabulation Areas without listing them. These are inferred
# from the description, and their zones from overlaying the two sets of outlines.
_NTAS = {
    "MN12": ("Upper West Side", (151, 238, 239)),
    "MN13": ("Hudson Yards-Chelsea-Flatiron-Union Square", (68, 90, 234, 246)),
    "MN14": ("Lincoln Square", (142, 143)),
    "MN15": ("Clinton", (48, 50)),
    "MN17": ("Midtown-Midtown South", (100, 161, 163, 164, 186, 230)),
    "MN19": ("Turtle Bay-East Midtown", (162, 229, 233)),
    "MN20": ("Murray Hill-Kips Bay", (137, 170)),
    "MN21": ("Gramercy", (107,)),
    "MN22": ("East Village", (79,)),
    "MN23": ("West Village", (113, 114, 158, 249)),
    "MN24": ("SoHo-TriBeCa-Civic Center-Little Italy", (125, 144, 211, 231)),
    "MN25": ("Battery Park City-Lower Manhattan", (13, 87, 88, 209, 261)),
    "MN27": ("Chinatown", (45, 148)),
    "MN28": ("Lower East Side", (4, 232)),
    "MN31": ("Lenox Hill-Roosevelt Island", (140, 141, 202)),
    "MN32": ("Yorkville", (262, 263)),
    "MN33": ("East Harlem South", (75,)),
    "MN40": ("Upper East Side-Carnegie Hill", (236, 237)),
    "MN50": ("Stuyvesant Town-Cooper Village", (224,)),
}
NTA: Areas = {code: zones for code, (_, zones) in _NTAS.items()}
NTA_NAMES = {code: name for code, (name, _) in _NTAS.items()}


def membership(areas: Areas, zones: Sequence[int]) -> np.ndarray:
    """Return the 0/1 matrix (zone, area) that sums counts over `zones` into `areas`."""
    if not areas or not all(len(members) for members in areas.values()):
        raise DataError("The study needs at least one area, and each area at least one zone.")
    matrix = np.zeros((len(zones), len(areas)), dtype=np.int64)
    for column, (area, members) in enumerate(areas.items()):
        for zone in members:
            if zone not in ZONES:
                raise DataError(f"Area {area!r} has zone {zone!r}. Taxi zones run from 1 to 263.")
            if zone not in zones:
                raise DataError(
                    f"Area {area!r} has zone {zone}, which this source does not cover. "
                    "Leave it out; for all of New York, use the source tlc."
                )
            if matrix[zones.index(zone)].any():
                raise DataError(f"Zone {zone} is listed again under {area!r}. List each zone once.")
            matrix[zones.index(zone), column] = 1
    return matrix


def read_areas(path: str | Path) -> Areas:
    """Read a CSV file with the columns `zone` and `area`. Areas keep the order of the file."""
    areas: dict[str, list[int]] = {}
    try:
        for line, cells in rows(Path(path), _COLUMNS):
            zone, area = (" ".join(cell.split()) for cell in cells)
            if re.search("[\x00-\x1f\ufffd]", area):
                raise DataError(f"line {line} is not plain UTF-8 text. Save the file as CSV UTF-8.")
            if not (area and (number := re.fullmatch(r"(\d+)([.,]0+)?", zone))):
                raise DataError(
                    f"line {line} has zone {zone!r} and area {area!r}. Give each line a zone "
                    "number and an area name."
                )
            areas.setdefault(area, []).append(int(number[1]))
        membership(areas, ZONES)
    except (OSError, EOFError, DataError) as error:
        raise DataError(f"Cannot read areas from {path}: {error}") from error
    return areas
