"""What the paper says of the taxi data, set beside the changes found in a view.

The paper gives its dates in a figure and in words, so its words are turned into windows here.
"""

import pandas as pd

PER_YEAR = {2017: 2, 2018: 3, 2019: 2}
SEASONS = {"late June": ("06-16", "06-30"), "early September": ("09-01", "09-15")}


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
