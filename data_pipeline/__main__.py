"""Fetch and count New York taxi trips, and write them as day x area x hour."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from data_pipeline import sources
from data_pipeline.areas import NTA, read_areas
from data_pipeline.errors import DataError
from data_pipeline.study import CHOICES, Study
from data_pipeline.trips import FATES
from data_pipeline.views import View


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m data_pipeline", description=__doc__)
    add = parser.add_argument
    add("--taxi", choices=sources.SOURCES, default="counts", help="the source (default: counts)")
    add("--years", type=int, nargs="+", metavar="YEAR", help="consecutive years")
    for name in ("fleet", "event"):
        add(
            f"--{name}",
            choices=CHOICES[name],
            default=CHOICES[name][0],
            help="default: %(default)s",
        )
    calendars = ", ".join(CHOICES["calendar"])
    add("--calendar", default="nyse", help=f"{calendars}, or a country's code (default: nyse)")
    add("--areas", metavar="CSV", help="a file with columns zone and area (default: the 19 NTAs)")
    add("--allow-empty-days", action="store_true", help="accept days with no trip in the city")
    add("--data-dir", metavar="DIR", help="the download cache (default: DATA_DIR, or ./data)")
    add("--out", type=Path, metavar="DIR", help="write each view there, as .npz and .parquet")
    return parser


def _summary(view: View) -> str:
    numbers = {fate: view.files[fate].sum() for fate in ("rows", *FATES) if fate in view.files}
    numbers |= {**view.left_out, "in_the_array": int(view.counts.sum())}
    lines = [f"{view.name}: {view.title}, {' x '.join(map(str, view.counts.shape))}"]
    lines += [f"  {name.replace('_', ' '):<14}{count:>13,}" for name, count in numbers.items()]
    return "\n".join(lines)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command; exit 2 with one message on bad input."""
    args = _parser().parse_args(argv)
    try:
        areas = read_areas(args.areas) if args.areas else NTA
        study = Study(
            args.years, args.fleet, args.event, areas, args.calendar, args.allow_empty_days
        )
        for view in sources.load(args.taxi, study, args.data_dir).values():
            print(_summary(view))
            for suffix in (".npz", ".parquet") if args.out else ():
                view.save(args.out / f"{view.source}_{view.name}{suffix}")
    except (DataError, OSError) as error:
        print(error, file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("Interrupted. Run the same command to resume.", file=sys.stderr)
        return 130
    return 0


if __name__ == "__main__":
    sys.exit(main())
