"""A small notebook through the real machinery: make, a kernel, the site and publication."""

import json
import shutil
from pathlib import Path

import nbformat
import pytest
from checkouts import ROOT, Checkout, notebook

from compendium import execute, publish, records, runs
from compendium.site import __main__ as site
from compendium.site import links

DRAWING = """
from matplotlib.figure import Figure
def line(frame):
    figure = Figure(figsize=(2, 1))
    figure.subplots().plot(frame["x"])
    return figure
"""
CODE = """
import os, sys
import pandas as pd
from compendium.exhibits import Exhibits, say
from compendium.prose import verbatim
from drawing import line
ex = Exhibits(output_dir, "the name before copying", seed=3)
frame = pd.DataFrame({"x": [1.5, power_reps + 1]})
ex.table("values", frame, caption="a < b")
ex.figure("line", line, frame, caption="A line")
say("## Found\\n\\nIt is " + verbatim("<b>$1 and $2 {math}`x` [a](b)"))
print(os.path.join(os.getcwd(), "data"), sys.prefix, profile)
"""
TEXT = (
    r"$\alpha_i < 1$, [the docs](../docs/make.md#targets), [itself](01_small.ipynb), [on](#Found)"
)
RUN = Path("build/paper")
SETTINGS = ("all", "PROFILE=paper", "POWER_REPS=4")


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    checkout = Checkout(tmp_path_factory.mktemp("built"))
    shutil.copytree(ROOT / "compendium", checkout.root / "compendium")
    checkout.write("matcp/__init__.py", '__version__ = "0"')
    for name in ("matcp/files.py", "matcp/display/style.py"):
        checkout.write(name, (ROOT / name).read_text(encoding="utf-8"))
    checkout.write("drawing.py", DRAWING)
    checkout.write("unused.py", "")
    skip = shutil.ignore_patterns("*.md")
    shutil.copytree(ROOT / "docs", checkout.root / "docs", ignore=skip)
    checkout.write("docs/index.md", "# Front\n\n[An example](../notebooks/executed/01_small.ipynb)")
    checkout.write("docs/make.md", "# Make\n\n## Targets")
    checkout.write("docs/_contents.md", "```{toctree}\nmake\nnotebooks/index\n```")
    source = notebook("power_reps = 0", CODE, TEXT)
    checkout.write("notebooks/01_small.ipynb", nbformat.writes(source))
    stale = {"format": 1, "notebook": "01_small", "files": ["old.csv"]}
    checkout.write("build/paper/paper_figures/old.json", json.dumps(stale))
    checkout.write("build/paper/paper_figures/old.csv", "")
    checkout.write("build/paper/studies/size/a.1.parquet", "first")
    checkout.make(*SETTINGS)
    return checkout


@pytest.fixture
def copy(built, tmp_path, monkeypatch):
    """A private copy of the built checkout, as the working directory."""
    checkout = Checkout(tmp_path)
    shutil.copytree(built.root, checkout.root, dirs_exist_ok=True)
    monkeypatch.chdir(checkout.root)
    monkeypatch.syspath_prepend(checkout.root)
    return checkout


def test_a_run_has_typed_parameters_fresh_exhibits_and_no_machine_paths(copy):
    assert (RUN / "paper_figures/values.csv").read_text() == "x\n1.5\n5.0\n"
    assert not list(RUN.glob("paper_figures/old.*"))
    executed = nbformat.read(RUN / "notebooks/01_small.ipynb", as_version=4)
    nbformat.validate(executed)
    assert executed.cells[-1].outputs[-1].text == "./data <python> paper\n"
    assert records.load(RUN / "notebooks/01_small.json")["seconds"] > 0


def test_pages_need_no_network_and_their_links_work(copy):
    page = (RUN / "notebooks/01_small.html").read_text()
    assert r"\(\alpha_i &lt; 1\)" in page and "_static/tex-svg-full.js" in page
    assert 'href="../make.html#targets"' in page and 'alt="A line"' in page
    assert 'href="#found">on<' in page and 'id="found"' in page
    assert "Default parameters" in page and "a &lt; b" in page and "values.csv" in page
    assert "It is &lt;b&gt;$1 and $2 {math}`x` [a](b)" in page
    assert 'href="notebooks/01_small.html">' in (RUN / "index.html").read_text()
    assert "A summary." in (RUN / "notebooks/index.html").read_text()
    assert "notebooks/01_small" in (RUN / "searchindex.js").read_text()
    assert list(links.faults(RUN)) == []
    copy.make("--question", *SETTINGS)


def test_a_dead_link_fails_the_site_and_leaves_no_front_page(copy, capsys):
    copy.write("docs/make.md", "# Make\n\n[Gone](absent.md)")
    with pytest.raises(SystemExit):
        site.main(["manual", str(RUN)])
    said = capsys.readouterr().err
    assert "absent" in said and "targets" in said
    assert not (RUN / "index.html").exists()


def test_results_replace_the_earlier_pages_and_spare_other_files(copy):
    copy.write(f"{RUN}/report/index.html", "")
    copy.write(f"{RUN}/mine.html", "")
    site.main(["results", str(RUN)])
    front = (RUN / "index.html").read_text()
    assert 'href="report/index.html"' in front and "a &lt; b" in front
    assert (RUN / "mine.html").exists() and not (RUN / "make.html").exists()
    assert list(links.faults(RUN)) == []


@pytest.mark.parametrize(
    ("markup", "fault"),
    [
        ('<a href="b.html">', "does not exist"),
        ('<a href="#absent">', "no such heading"),
        ('<script src="https://example.org/a.js">', "from the network"),
    ],
)
def test_the_check_of_links_finds_each_fault(markup, fault, tmp_path):
    sound = '<p id="é"><a href="a.html#%C3%A9"><a href="https://example.org">'
    (tmp_path / "a.html").write_text(sound + markup, encoding="utf-8")
    (found,) = links.faults(tmp_path)
    assert fault in found


@pytest.mark.parametrize(
    ("change", "stale"),
    [
        (lambda: Path("unused.py").touch(), False),
        (lambda: Path("drawing.py").touch(), True),
        (lambda: Path("drawing.py").unlink(), True),
        (lambda: Path("compendium/tables.py").touch(), True),
        (lambda: (RUN / "paper_figures/line.pdf").unlink(), True),
    ],
)
def test_make_follows_imports_and_outputs(copy, change, stale):
    change()
    assert ("compendium.execute" in copy.make("-n", *SETTINGS)) == stale


@pytest.mark.slow
def test_a_failure_leaves_a_message_and_no_output(copy):
    failing = notebook("power_reps = 0", "raise ValueError('Give more data.')")
    copy.write("notebooks/01_small.ipynb", nbformat.writes(failing))
    assert "ValueError: Give more data." in copy.make(*SETTINGS, fails=True)
    assert "Traceback" in (RUN / "01_small.log").read_text()
    assert not [*RUN.glob("notebooks/01_*"), *RUN.glob("paper_figures/*")]


def test_the_output_of_a_removed_notebook_goes(copy):
    runs.prune(RUN / "notebooks", RUN / "paper_figures", ["02_renamed"])
    assert not [*RUN.glob("notebooks/01_*"), *RUN.glob("paper_figures/*")]


def test_publish_then_redraw_and_restore(copy, capsys):
    copy.write("paper_figures/replications/size/a.0.parquet", "superseded")
    publish.main(["copy"])
    assert capsys.readouterr().err == ""
    gallery = Path("notebooks/executed/README.md").read_text()
    assert "(01_small.ipynb)" in gallery and "(../../paper_figures/line.png)" in gallery
    assert "(../../docs/make.md#targets)" in Path("notebooks/executed/01_small.ipynb").read_text()

    shutil.rmtree("build")
    publish.main(["redraw"])
    for name in ("line.pdf", "line.png"):
        assert Path("build/figures", name).read_bytes() == Path("paper_figures", name).read_bytes()
    publish.main(["restore"])
    assert [path.read_text() for path in RUN.glob("studies/size/*")] == ["first"]


def test_only_leaves_other_published_notebooks_alone(copy, capsys):
    copy.write("notebooks/02_other.ipynb", "")
    other = {"format": 1, "notebook": "02_other", "files": [], "kind": "table", "position": 0}
    copy.write("paper_figures/other.json", json.dumps(other))
    with pytest.raises(ValueError, match="no finished run of 02_other"):
        publish.publish(RUN)
    with pytest.raises(ValueError, match="no notebook 01_smal"):
        publish.publish(RUN, ["01_smal"])
    copy.write("drawing.py", DRAWING + "# edited")
    publish.publish(RUN, ["01_small"])
    assert set(records.load_all(Path("paper_figures"))) == {"other", "line", "values"}
    assert "changed since its run" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("notebooks/01_small.json", '"paper"', '"quick"', "quick run"),
        ("notebooks/01_small.json", '"power_reps": 4', '"taxi": "demo"', "synthetic"),
        ("paper_figures/line.json", '"synthetic": false', '"synthetic": true', "synthetic"),
        ("paper_figures/line.json", '"format": 1', '"format": 2', "format 2"),
        ("paper_figures/values.csv", "1.5", "{here}/file", "machine's folder"),
    ],
)
def test_publish_refuses_before_it_copies(copy, file, old, new, message):
    (RUN / file).write_text((RUN / file).read_text().replace(old, new.format(here=Path.cwd())))
    with pytest.raises(ValueError, match=message):
        publish.publish(RUN)
    assert not Path("paper_figures").exists() and not Path("notebooks/executed").exists()


def test_parameters_take_the_type_of_their_default():
    known = {"row": "", "fast": True, "sizes": (1,), "alpha": 0.05, "nu": None, "n": 1}
    given = {"ROW": "007", "fast": "false", "sizes": "[1,2]", "alpha": "1", "nu": "30"}
    found = execute.resolve(given, known)
    assert repr(found) == repr(
        {"row": "007", "fast": False, "sizes": [1, 2], "alpha": 1.0, "nu": 30}
    )
    with pytest.raises(ValueError, match="no parameter 'COLUM'"):
        execute.resolve({"COLUM": "a"}, known)
    for text in ("many", "2.5", "true"):
        with pytest.raises(ValueError, match="n takes a value like 1"):
            execute.resolve({"n": text}, known)


@pytest.mark.parametrize(
    ("text", "value"),
    [("2019", [2019]), ("1,2", [1, 2]), ("1 2", [1, 2]), ("V-DC,M-adapt", ["V-DC", "M-adapt"])],
)
def test_a_list_needs_no_brackets(text, value):
    assert execute.typed("items", text, []) == value


def test_a_run_cannot_overwrite_its_source(copy, capsys):
    with pytest.raises(SystemExit):
        execute.main(["notebooks/01_small.ipynb", "--output-dir", ".", "-p", "profile", "-x,y"])
    assert "among the sources" in capsys.readouterr().err
    assert Path("notebooks/01_small.ipynb").exists()


def test_scrubbing_spares_addresses_and_images():
    texts = [f"https://example.org{Path.home()}/a", f"AAA+{Path.home()}/AAA", f"{Path.home()}s/a"]
    assert execute.scrub(list(texts)) == texts
