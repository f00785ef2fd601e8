"""The figures that the documents quote are those of the published CSV files.

To hold another passage to its file, add a function that writes it, under `@quoted(document)`.
"""

import re

import pandas as pd
import pytest
from checkouts import ROOT

QUOTES = []


def quoted(document):
    """Require the text that a function returns to appear in `document`, however it is wrapped."""

    def register(write):
        QUOTES.append(pytest.param(document, write, id=write.__name__))
        return write

    return register


def read(name):
    return pd.read_csv(ROOT / "paper_figures" / f"{name}.csv")


def listing(names):
    *most, last = names
    return f"{', '.join(most)} and {last}" if most else last


def table(header, rows):
    lines = [f"| {' | '.join(map(str, cells))} |" for cells in (header, *rows)]
    return "\n".join([lines[0], "|---" * len(header) + "|", *lines[1:]])


def tally(verdicts):
    counts = verdicts.value_counts()
    assert set(counts.index) == {"holds", "holds in part", "undecided"}
    verb = "is" if counts["undecided"] == 1 else "are"
    return (
        f"{counts['holds']} hold, {counts['holds in part']} hold in part and "
        f"{counts['undecided']} {verb} undecided"
    )


@quoted("README.md")
def chicago_closures():
    if not (ROOT / "notebooks/executed/15_real_panels.json").exists():
        pytest.skip("15_real_panels is not published")
    name = "panels_case_cta_stations"
    events, headlines = (
        read(f"{name}.events"),
        read(f"{name}.changes").set_index("label")["headline"],
    )
    stations = [label.split()[1] for label in read(f"{name}.excerpts")["series"].unique()]
    assert len(stations) == 4 and (ROOT / f"paper_figures/{name}.png").exists()
    for station in stations:
        closed, reopened = events.loc[events["what"].str.contains(station), "date"]
        assert station in headlines[closed] and station in headlines[reopened]
    count = re.search(r"all (\d+) series", (ROOT / f"paper_figures/{name}.json").read_text("utf-8"))
    return f"at {count[1]} of Chicago's train stations and no options, it finds the day on which"


@quoted("README.md")
def size_headline():
    cells = read("size").query("method.str.startswith('M-')")
    differs = read("size_agreement").set_index("method")["verdict"] != "agrees"
    assert differs.index[differs].tolist() == ["V-DC", "V-YC", "V-LZZL"]
    return (
        f"| Its own three tests agree with ours: over {len(cells)} cells the correlation is "
        f"{cells['rate'].corr(cells['paper']):.2f} and the mean difference "
        f"{(cells['rate'] - cells['paper']).abs().mean():.3f}, against "
        f"{(0.05 - cells['paper']).abs().mean():.3f} for a constant 0.05. Three of the five rivals "
        "differ; we had to infer their settings. |"
    )


@quoted("README.md")
def power_headline():
    claims = read("power_claims")
    equal = claims["verdict_equal_size"].dropna()
    return (
        f"| The paper's {len(claims)} claims about power | By our rules, on patterns and "
        f"magnitudes that we inferred, {tally(claims['verdict'])}. Of the {len(equal)} that "
        f"compare power, at equal size {tally(equal)}. |"
    )


@quoted("docs/index.md")
def findings_in_words():
    sizes = read("size_agreement").set_index("method")["verdict"]
    assert (sizes.filter(like="M-") == "agrees").sum() == 3
    assert sizes.filter(like="V-").value_counts().to_dict() == {"differs": 3, "agrees": 2}
    claims = read("power_claims").set_index("claim")[["verdict", "verdict_equal_size"]]
    assert (claims.loc[13] == "holds").all() and not claims.eq("does not hold").any(axis=None)
    return "None of its other claims fails outright"


@quoted("docs/reproduction.md")
def size_verdicts():
    names = read("size_agreement").groupby("verdict")["method"].agg(listing)
    return f"| Agrees for {names['agrees']}. Differs for {names['differs']}, whose settings"


@quoted("docs/reproduction.md")
def size_table():
    controls = read("size_controls")
    shown = controls["method"].str.contains("constant|uncorrected|Bonferroni|row norm")
    rows = [
        (
            r.method,
            f"{r.mean_rate:.3f}",
            f"{r.mean_paper:.3f}",
            f"{r.mean_difference:.3f}",
            f"{r.sum_z2:.1f} ({r.degrees})",
            "none" if pd.isna(r.correlation) else f"{r.correlation:.2f}",
            r.verdict,
        )
        for r in pd.concat([read("size_agreement"), controls[shown]]).itertuples()
    ]
    measures = ["Mean absolute difference", "Sum of z² (expected)", "Correlation"]
    return table(["Test", "Mean size", "The paper's", *measures, "Verdict"], rows)


@quoted("docs/reproduction.md")
def claims_table():
    def counted(claim, suffix):
        if pd.isna(claim[f"verdict{suffix}"]):
            return "about size"
        counts = (f"{claim[side + suffix]:.0f}" for side in ("for", "against", "open"))
        return f"{claim[f'verdict{suffix}']} ({', '.join(counts)})"

    rows = [
        (f"{claim['claim']}. {claim['text']}", counted(claim, ""), counted(claim, "_equal_size"))
        for _, claim in read("power_claims").iterrows()
    ]
    return table(["Claim, in our words", "At the nominal level", "At equal size"], rows)


@quoted("docs/reproduction.md")
def power_remarks():
    cases = read("power_claim_cases").query("claim == 5")
    assert cases["side"].value_counts().to_dict() == {"for": 12, "against": 12}
    assert cases.query("side == 'against'")["case"].str.contains("row10|rows40|cross40").all()
    assert set(read("power_claim_controls")["verdict"]) <= {"does not hold", "undecided"}
    gaps = read("power_gaps").query("method == 'V-DC'")
    return (
        "Claim 5 is a tie at the nominal level, and all its cases against are changes along rows "
        f"and columns. M-adapt's mean power exceeds V-DC's by {gaps['nominal'].mean():.2f} at the "
        f"nominal level and by {gaps['equal_size'].mean():.2f} at equal size"
    )


@quoted("docs/reproduction.md")
def calibration():
    rules = read("calibration").set_index("method")
    both = {name: f"{r['size']:.3f} and {r['power']:.2f}" for name, r in rules.iterrows()}
    equal = rules["equal_size"]
    assert equal["Bonferroni"] == equal["uncorrected"]
    return (
        f"the low-cost bootstrap has size {both['low-cost'].replace('and', 'and power')}, and the "
        f"parallel one {both['parallel']}. Bonferroni's rule has {both['Bonferroni']}, and the "
        f"uncorrected minimum {both['uncorrected']}; at equal size both have power "
        f"{equal['Bonferroni']:.2f}, against {equal['parallel']:.2f} for the parallel bootstrap."
    )


@quoted("docs/studies.md")
def adjustment():
    errors = read("power_adjustment")
    return (
        f"at levels from {errors['level'].min()} to {errors['level'].max()}, its mean error is at "
        f"most {errors['adjusted'].max():.3f}, against {errors['unadjusted'].max():.3f} with no"
    )


@quoted("docs/theory.md")
def when_s_hurts():
    balls = read("theory_gaussian_volatility").query("n == 25")
    exact = balls.query("volatility == 'shared'").set_index("s")["exact"]
    assert balls.query("volatility == 'own'")["distance"].max() < 0.01
    return f"grows from {exact[1]:.4f} at s = 1 to {exact[200]:.4f} at s = 200, for N = 25."


@quoted("docs/theory.md")
def when_s_helps():
    top = read("theory_gaussian_by_s").query("noise == 'exponential' and family == 'top'")
    first, last = top.iloc[0], top.iloc[-1]
    return (
        f"falls from {first.distance:.3f} at s = {first.s} to {last.distance:.3f} at s = {last.s}. "
        "The worst error cannot fall: our running maximum over all families goes from "
        f"{first.guide:.3f} to {last.guide:.3f}."
    )


@quoted("docs/theory.md")
def rows_and_columns():
    ideal = read("theory_gaussian_rows").query("n == 25").set_index("s")["size"]
    real = read("theory_gaussian_tests").query("volatility == 'shared'").set_index("test")["rate"]
    return (
        f"from {ideal[1]:.3f} for single cells to {ideal[200]:.3f} for one long row. The published "
        "tests err the other way: for N = 200 and 4 x 50 such cells, the row test has size "
        f"{real['row']:.3f} and the column test {real['column']:.3f}."
    )


@quoted("docs/theory.md")
def bootstrap():
    top = read("theory_bootstrap_by_delta").query("phi == 0.5 and s == 8")
    error = top.set_index(["rule", "n"])["distance"]
    return (
        f"falls from {error['auto', 100]:.2f} at N = 100 to {error['auto', 6400]:.2f} at N = 6400. "
        f"With independent multipliers it is {error['0', 100]:.2f} and {error['0', 6400]:.2f}."
    )


@quoted("docs/theory.md")
def uniformity():
    own = read("theory_size_by_n").query("phi == 0.2 and test == 'adaptive'").set_index("n")
    return (
        f"is {own['distance'][50]:.2f} from uniform at N = 50 and {own['distance'][800]:.2f} at "
        f"N = 800, where its size is {own['size'][800]:.3f}"
    )


@quoted("docs/theory.md")
def predicted_shift():
    ratio = read("theory_power").query("test == 'adaptive'")["constant"]
    longer, earlier, larger = read("theory_power_verdicts")["Measured"][:3]
    return (
        f"is {ratio.min():.2f} to {ratio.max():.2f} times the predicted one. The prediction misses "
        f"the effect of an early change by a median factor of {earlier:.2f}, that of a longer "
        f"series by {longer:.2f}, and that of a larger matrix by {larger:.2f}."
    )


@pytest.mark.parametrize(("document", "write"), QUOTES)
def test_the_document_quotes_its_file(document, write):
    text, passage = (ROOT / document).read_text(encoding="utf-8"), write()
    found = " ".join(passage.split()) in " ".join(text.split())
    assert found, f"{document} should say:\n{passage}"


def span(values):
    return " to ".join(dict.fromkeys(f"{value:.3f}" for value in (values.min(), values.max())))


@quoted("docs/robust.md")
def the_defaults_score_card():
    card = pd.concat([read("stress_targets"), read("robust_targets")])
    card["measured"] = card["measured"].str.lstrip("'")
    return table(["Property", "Target", "Measured", "Designs met", "Runs"], card.to_numpy())


@quoted("docs/robust.md")
def the_worst_surrogates():
    rates = read("stress_surrogates").set_index("panel")["rate"]
    return f"from {rates.min():.2f} to {rates.max():.2f}, the highest for `{rates.idxmax()}`"


@quoted("docs/robust.md")
def what_drift_costs():
    cell = read("robust_description").query("alignment == 'cell'").iloc[0]
    return (
        f"A step of {cell['magnitude']:g} in one cell of 50 is detected in {cell['detected']:.2f}"
    )


def floor(value):
    return f"{int(round(100 * value, 6)) / 100:.2f}"


@quoted("docs/robust.md")
def descriptions():
    least, seasons = read("robust_explanations").min(), read("robust_seasons").query("depth > 0")
    covers = least[["cells", "moved", "rows", "headline"]].min()
    return (
        f"| The pattern is right in {floor(least['right'])} or more, and the 95% intervals for "
        f"shifts cover in {floor(covers)} or more. | | Of gradual seasons | A change or a swing "
        f"dates {seasons['either'].min():.2f} to {seasons['either'].max():.2f} of the edges. The "
        f"span of a swing holds the middle of its ramp in {floor(seasons['covered'].min())} or "
        "more. Where nothing else drifts, its interval for the amount covers in "
        f"{floor(seasons['amount'].min())} or more. |"
    )


@quoted("docs/robust.md")
def taxi_summers():
    breaks, views = (
        read("taxi_summer_breaks").query("way == 'the default'"),
        read("taxi_summer_views"),
    )
    assert set(breaks["kind"]) == {"swing"} and set(views["verdict"]) == {"overlap"}
    return (
        f"keeps {breaks['kept'].sum()} of the {len(breaks)} summer breaks of the paper's "
        "procedure, all as swings and none as changes. Two views of the trips date the summer of "
        f"{views['year'].iloc[0]} at most {views['days apart'].max()} days apart."
    )


@quoted("README.md")
def false_alarms_headline():
    levels = read("stress_levels").query("method == 'detect' and variant == '240 × 8 × 10'")
    worst = read("stress_levels").groupby("variant")["rate"].max()
    return (
        f"| At level 0.05, {span(levels['rate'])} in {len(levels)} kinds of simulated panel with "
        f"drift, spikes or uneven variance. Up to {worst['one series']:.2f} in a single series, "
        f"{worst['late starts']:.2f} where series start late, and "
        f"{read('stress_surrogates')['rate'].mean():.2f} on average in surrogates of real panels. |"
    )


@quoted("README.md")
@quoted("docs/panels.md")
def events_headline():
    total = read("panels_event_score").set_index("panel").loc["all"]
    return (
        f"| It finds {total['our default']} of {total['events']} in seven real panels. Told how "
        f"many changes to report, skchange finds {total['skchange']} and ruptures "
        f"{total['ruptures']}. |"
    )


@quoted("README.md")
@quoted("docs/panels.md")
def benchmark_headline():
    scores = read("panels_tcpd").set_index("method")
    ours, swings = scores.loc["our default"], scores.loc["with its swings"]
    best = scores.drop(["our default", "with its swings"]).max()
    assert (ours < best).all()
    return (
        f"| On its single series, cover {ours['cover']:.3f} and F1 {ours['f1']:.3f}. That is below "
        f"the best published defaults, at {best['cover']:.3f} and {best['f1']:.3f}. With the "
        f"swings of its drift, {swings['cover']:.3f} and {swings['f1']:.3f}. |"
    )


@quoted("docs/panels.md")
def stability_in_words():
    verdicts = read("panels_stability").query("followed > 0").groupby("rerun")["target"]
    met, count = verdicts.agg(lambda target: (target == "met").sum()), verdicts.size()
    return (
        f"in {met['another seed']} of {count['another seed']} panels under another seed, and in "
        f"{met['without the first 5%']} without the first 5% of the times"
    )
