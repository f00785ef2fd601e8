"""A reader's parameters give the reader's study."""

from pathlib import Path

import nbformat
import numpy as np
import pytest

from compendium import exhibits
from matcp.simulation import Design, choices, methods, power, vary

NOTEBOOKS = Path(__file__).parents[2] / "notebooks"
CHOSEN = {"n": 60, "shape": "3x4", "phi": 0.5, "cov": 3, "runs": 3}


@pytest.fixture
def execute(tmp_path, monkeypatch):
    """Run a notebook's cells in this process. Figures are built, but not saved, which is slow."""
    monkeypatch.setenv("JOBS", "1")
    monkeypatch.delenv("SCHEDULER", raising=False)
    monkeypatch.setattr(exhibits, "display", lambda shown: None)

    def figure(self, name, draw, data, /, *, caption, **options):
        assert draw(data, **options).axes

    monkeypatch.setattr(exhibits.Exhibits, "figure", figure)

    def run(name, **parameters):
        names = {}
        for cell in nbformat.read(NOTEBOOKS / f"{name}.ipynb", as_version=4).cells:
            if cell.cell_type == "code":
                exec(cell.source, names)
            if "parameters" in cell.metadata.get("tags", []):
                assert set(parameters) <= set(names)
                names |= {"output_dir": tmp_path, **parameters}
        return names

    return run


def assert_chosen(results, expected_methods, alignments):
    assert set(results["error"]) == {""}
    noise = results[["n", "p1", "p2", "phi", "cov"]].drop_duplicates()
    assert noise.to_numpy().tolist() == [[60, 3, 4, 0.5, 3]]
    assert set(results["method"]) == expected_methods
    assert set(results.groupby(["design", "method"]).size()) == {3}
    assert set(results["alignment"]) == alignments


def test_size(execute):
    found = execute("05_size", **CHOSEN, methods="M-adapt,V-DMS0")
    assert_chosen(found["results"], {"M-paper", "V-DMS"}, {"none"})
    assert found["cells"]["paper"].isna().all()


def test_power(execute):
    found = execute("06_power", **CHOSEN, methods=["V-DMS"], alignment="column", magnitudes=[1, 9])
    assert_chosen(found["results"], {"V-DMS"}, {"none", "column"})
    assert set(found["table"]["magnitude"]) == {0, 1, 9}
    assert set(found["table"].query("magnitude == 9")["rate"]) == {1}


def test_estimation(execute):
    found = execute("07_estimation", **CHOSEN, methods="V-YC", alignment="row")
    assert_chosen(found["one"], {"V-YC"}, {"row"})
    assert_chosen(found["several"], {"V-YC"}, {"none", "row+row+row+row", "all+all"})


def test_calibration(execute):
    found = execute("08_calibration", **CHOSEN, alignment="cell", bandwidth=[])
    assert_chosen(found["shifted"], {"M-paper"}, {"none", "cell"})
    assert_chosen(found["tuned"], {"default", "s=2", "nu=10", "nu=25"}, {"none", "cell"})


def test_the_pilot_finds_half_power():
    design = power.curve(Design(80, (3, 4), 0.3, 3), "row", steps=[1.0])[0].design
    rejects = [methods.paper_tests(design.sample(k), k)["M-adapt"] for k in range(100)]
    assert 0.25 < np.mean(rejects) < 0.75


def test_lists_give_every_combination_once():
    designs = vary([Design(n=50), Design(n=60)], n=[70, 80], shape=[(2, 3), "4x5"], phi=None)
    assert [(d.n, d.shape) for d in designs] == [(n, s) for n in (70, 80) for s in ((2, 3), (4, 5))]


def test_alignments_that_do_not_fit_are_dropped_only_if_nobody_chose_them():
    assert choices.alignments(None, ["row10", "block36"], (5, 10)) == ["row10"]
    with pytest.raises(ValueError, match="does not fit"):
        power.curve(Design(), *choices.alignments("block36", [], (5, 10)))


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"shape": 5}, "rows, columns"),
        ({"phi": "high"}, "not a number"),
        ({"cov": 5}, "from 1 to 4"),
        ({"n": [50, 60]}, "one value"),
    ],
)
def test_bad_parameters_are_refused(fields, message):
    with pytest.raises(ValueError, match=message):
        choices.alter(Design(), **fields)
