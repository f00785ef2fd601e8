"""Compute a study's replications outside its notebook, which then finds them stored."""

import argparse
import sys

from matcp.simulation import (
    calibration,
    estimation,
    explanations,
    power,
    robustness,
    seasons,
    size,
    stress,
    variants,
)

_ALL = (
    size.PLAN,
    variants.PLAN,
    power.PLAN,
    estimation.ONE,
    estimation.SEVERAL,
    calibration.SENSITIVITY,
    *(robustness.SIZE, robustness.COUNTS, robustness.BUMPS, robustness.POWER),
    robustness.DESCRIPTION,
    robustness.EQUAL_SIZE,
    *(stress.LEVELS, stress.VARIANTS, stress.STEPS, stress.SHIFTS, stress.ABLATION),
    explanations.PLAN,
    seasons.PLAN,
)
PLANS = {plan.name: plan for plan in _ALL}


def main(arguments: list[str] | None = None) -> int:
    """Return 0 when every replication succeeded, 1 when some failed, and 2 for bad input."""
    parser = argparse.ArgumentParser("python -m matcp.simulation", description=__doc__)
    parser.add_argument("study", choices=PLANS)
    parser.add_argument("--profile", choices=("quick", "paper"), default="quick")
    parser.add_argument("--methods", nargs="+", metavar="NAME", help="default: all of the study's")
    parser.add_argument("--at-least", type=int, default=0, metavar="N", help="runs in each cell")
    parser.add_argument("--at-most", type=int, metavar="N", help="runs in each cell")
    parser.add_argument("--output-dir", help="default: build/PROFILE")
    parser.add_argument("--jobs", type=int, help="default: JOBS, or every core")
    parser.add_argument("--scheduler", help="a Dask scheduler's address; default: SCHEDULER")
    options = vars(parser.parse_args(arguments))
    options["output_dir"] = options["output_dir"] or f"build/{options['profile']}"
    try:
        results = PLANS[options.pop("study")].run(progress=True, **options)
    except (ValueError, OSError) as error:
        print(f"{parser.prog}: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("Interrupted. The same command resumes.", file=sys.stderr)
        return 130
    for name, errors in results.groupby("method", sort=False)["error"]:
        print(f"{name}: {(errors == '').sum():,} done, {(errors != '').sum():,} failed")
    return int((results["error"] != "").any())


if __name__ == "__main__":
    sys.exit(main())
