"""Print the source of taxi data that a run is to use: `python -m data_pipeline.resolve`."""

import argparse
import sys
from collections.abc import Sequence

from data_pipeline import sources
from data_pipeline.errors import DataError

DEFAULTS = {"quick": "counts", "paper": "tlc"}


def resolve(profile: str, taxi: str | None = None) -> str:
    """Return `taxi` or the profile's default. Only the default of `quick` may give way to demo."""
    source = taxi or DEFAULTS[profile]
    try:
        sources.check(source)
    except DataError as error:
        if taxi or profile != "quick":
            others = " or ".join(f"TAXI={name}" for name in sources.SOURCES if name != source)
            raise DataError(f"TAXI={source} cannot be had. {error} Or set {others}.") from error
        print(f"Using synthetic data (TAXI=demo) for want of real counts: {error}", file=sys.stderr)
        return "demo"
    return source


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command; exit 2 with one message if the source cannot be had."""
    parser = argparse.ArgumentParser(prog="python -m data_pipeline.resolve", description=__doc__)
    parser.add_argument("--profile", choices=DEFAULTS, default="quick")
    parser.add_argument("--taxi", help="counts, tlc or demo; if empty, the profile's default")
    args = parser.parse_args(argv)
    try:
        print(resolve(args.profile, args.taxi))
    except (DataError, OSError) as error:
        print(error, file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    sys.exit(main())
