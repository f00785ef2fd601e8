"""The `matcp` command: from a file to an answer, and to a report."""

import argparse
import io
import os
import re
import sys
import warnings
from collections.abc import Sequence
from typing import NoReturn

import matcp
from matcp import flags

_COMMANDS = {
    "test": ("Test whether the mean of a panel ever changes.", flags.TESTING),
    "detect": ("Find the changes in the mean of a panel.", flags.DETECTING | flags.TESTING),
}
_EXAMPLES = """examples:
  matcp detect sales.csv --out report
  matcp test sales.xlsx --time month --row region --column product --value units
  matcp detect log.csv --time stamp --row city --column time.hour --events count"""
_STEERING = "[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e]"  # No label may steer a terminal.


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"matcp: {message}. See '{self.prog} --help'.\n")


def _parser() -> argparse.ArgumentParser:
    layout = {"epilog": _EXAMPLES, "formatter_class": argparse.RawDescriptionHelpFormatter}
    parser = _Parser("matcp", description=matcp.__doc__, **layout)  # type: ignore[arg-type]
    parser.add_argument("--version", action="version", version=f"matcp {matcp.__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="{test,detect}")
    for name, (summary, method) in _COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary, **layout)  # type: ignore[arg-type]
        command.add_argument(
            "file", help="text, workbook, Parquet, R, Stata, NetCDF, JSON or NumPy; - is stdin"
        )
        command.add_argument("--out", metavar="DIR", help="write a report, tables and figures here")
        command.add_argument("--json", action="store_true", help="print the result as JSON")
        for title, options in (("reading the file", flags.READING), ("the method", method)):
            group = command.add_argument_group(title)
            for option, (_, text) in options.items():
                group.add_argument(f"--{option.replace('_', '-')}", help=text)
    return parser


def _run(args: argparse.Namespace) -> None:
    from matcp import report  # Slow to import, and --help needs none of it.

    reading, method = flags.split(vars(args))
    if args.out is not None:
        report.check(args.out)
    x = matcp.read(sys.stdin.buffer if args.file == "-" else args.file, **reading)
    with warnings.catch_warnings(action="ignore", category=matcp.PatternWarning):  # Printed below.
        result = (matcp.detect if args.command == "detect" else matcp.cusum_test)(x, **method)
    command = f"matcp {args.command}"
    page = None if args.out is None else report.write(result, args.out, x, command=command)
    advice = re.compile(r"^(Note|Warning): .*", re.MULTILINE)
    summary = advice.sub(lambda line: flags.respell(line[0], command), str(result))
    summary = re.sub(_STEERING, "?", summary)
    print(report.to_json(result, x) if args.json else summary, flush=True)
    if page:
        print(f"Report: {page}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command. Return 0 whether or not a change is found, and 2 for bad input."""
    args = _parser().parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        _run(args)
    except BrokenPipeError:  # The reader of the output, such as head, has seen enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (ValueError, OSError, MemoryError) as error:
        message = str(error) or "Out of memory. Pool the data, or keep fewer series."
        print(f"matcp: {flags.respell(message, f'matcp {args.command}')}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    return 0
