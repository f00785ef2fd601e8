"""What the paper says of the taxi data, set beside the changes found in a view.

The paper gives its dates in a figure and in words, so its words are turned into windows here.
"""

import pandas as pd

from data_pipeline.areas import NTA
from data_pipeline.study import PAPER_YEARS, Study
from data_pipeline.views import NEW_YORK, View

PER_YEAR = {2017: 2, 2018: 3, 2019: 2}
SEASONS = {"late June": ("06-16", "06-30"), "early September": ("09-01", "09-15")}


def apply_to(view: View, study: Study) -> bool:
    """Tell whether a view has the paper's trips, areas and days, in at least one of its years."""
    theirs = Study(study.years, allow_empty_days=study.allow_empty_days)
    same_areas = set(view.counts.get_index(view.counts.dims[1])) == set(NTA)
    return study == theirs and same_areas and _overlaps(view)


def in_paper_years(view: View) -> View:
    """Cut a view of New York to 2017 to 2019, if it has any of them. Leave other views whole."""
    return view.between(PAPER_YEARS[0], PAPER_YEARS[-1]) if _overlaps(view) else view


def _overlaps(view: View) -> bool:
    return view.city == NEW_YORK and bool(set(view.years) & set(PAPER_YEARS))


def compare(changes: pd.DatetimeIndex, time: pd.DatetimeIndex) -> pd.DataFrame:
    """Return a row for each claim: what the paper says, what we find, and whether they agree.

    `changes` are first days of new regimes among the days `time`. A change falls in a window if
    the day before it or the day itself does, because the paper labels it by the earlier one.
    """
    years, rows = set(time.year), []
    before = time[time.get_indexer(changes) - 1]

    def add(claim: str, paper: str, ours: str, agrees: bool, needs: set[int]) -> None:
        verdict = "agrees" if agrees else "differs"
        rows.append((claim, paper, *((ours, verdict) if needs <= years else ("", "not covered"))))

    def within(start: str, end: str) -> list[pd.Timestamp]:
        return list(changes[(changes >= start) & (before <= end)])

    def listed(dates: list[pd.Timestamp]) -> str:
        return ", ".join(f"{date:%Y-%m-%d}" for date in dates) or "none"

    total, found = sum(PER_YEAR.values()), int(changes.year.isin(list(PER_YEAR)).sum())
    add("Changes in 2017 to 2019", str(total), str(found), found == total, set(PER_YEAR))
    for year, count in PER_YEAR.items():
        found = int((changes.year == year).sum())
        add(f"Changes in {year}", str(count), str(found), found == count, {year})
    for season, (start, end) in SEASONS.items():
        hits = [day for year in PER_YEAR for day in within(f"{year}-{start}", f"{year}-{end}")]
        recurs = len({day.year for day in hits}) > 1
        add(f"A change in {season}", "recurs", listed(hits), recurs, set())
        if not recurs and not set(PER_YEAR) <= years:  # The years that we lack might have it.
            rows[-1] = (*rows[-1][:3], "seen once" if hits else "not seen")
    hits = within("2018-12-01", "2018-12-31")
    add("A change in December 2018", "yes", listed(hits), bool(hits), {2018})
    return pd.DataFrame(rows, columns=["claim", "paper", "ours", "verdict"])


def in_words(table: pd.DataFrame) -> str:
    """Return a sentence for each season and month in one view's table from `compare`."""
    sentences = []
    for claim, paper, ours, verdict in table[["claim", "paper", "ours", "verdict"]].to_numpy():
        if verdict == "not covered" or not claim.startswith("A change"):
            continue
        if ours == "none":
            sentences.append(f"{claim} is **not found**.")
        elif verdict == "agrees":
            verb = "recurs" if paper == "recurs" else "is found"
            sentences.append(f"{claim} {verb}, as in the paper ({ours}).")
        elif verdict == "differs":
            sentences.append(f"{claim} **does not recur**: it is found in one year only ({ours}).")
        else:
            sentences.append(
                f"{claim} is found once ({ours}), but this view lacks the years to say whether it "
                "recurs."
            )
    return " ".join(sentences)
