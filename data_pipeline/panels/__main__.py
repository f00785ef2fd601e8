"""Fetch the real panels and the TCPD benchmark, and say which are at hand."""

import argparse
import sys
from collections.abc import Sequence

from data_pipeline import panels
from data_pipeline.errors import DataError
from data_pipeline.panels import tcpd


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command. Data that cannot be had are listed, and are no error."""
    parser = argparse.ArgumentParser(prog="python -m data_pipeline.panels", description=__doc__)
    parser.add_argument("--data-dir", metavar="DIR", help="default: DATA_DIR, or ./data")
    parser.add_argument("--no-download", action="store_true", help="only look in the cache")
    args = parser.parse_args(argv)
    try:
        table = panels.status(args.data_dir, not args.no_download)
        series = tcpd.available(args.data_dir, not args.no_download)
    except (DataError, OSError) as error:
        print(error, file=sys.stderr)
        return 2
    for name, row in table.iterrows():
        print(f"{name:<20}{'at hand' if row['at_hand'] else 'lacking: ' + row['why']}")
    print(f"{'TCPD':<20}{len(series)} of {len(tcpd.NAMES)} series at hand")
    return 0


if __name__ == "__main__":
    sys.exit(main())
