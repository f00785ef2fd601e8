"""What the README and the manual say of the taxi changes is what the CSV file says."""

import pandas as pd
import pytest
from checkouts import ROOT


@pytest.mark.parametrize("page", ["README.md", "docs/index.md", "docs/reproduction.md"])
def test_the_taxi_findings_are_those_of_the_published_run(page):
    table = pd.read_csv(ROOT / "paper_figures/taxi_comparison.csv", index_col=["view", "claim"])
    text = " ".join((ROOT / page).read_text(encoding="utf-8").split())
    total = table.loc["od", "Changes in 2017 to 2019"]
    if page == "docs/index.md":
        assert ("more taxi changes" in text) == (int(total["ours"]) > int(total["paper"]))
    else:
        assert f"{total['ours']} changes against its {total['paper']}" in text
    phrases = {
        "A change in late June": "late June recurs",
        "A change in early September": "early September recurs",
        "A change in December 2018": "December 2018 appears",
    }
    for claim, phrase in phrases.items():
        assert (phrase in text) == (table.loc[("od", claim), "verdict"] == "agrees")
