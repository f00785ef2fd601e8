"""The gallery: a Markdown page that shows each executed notebook by a figure and a paragraph."""

import re
from pathlib import Path
from urllib.parse import quote

from compendium import records, runs

# Notebooks by their numbers, in the order of reading. Any other comes last.
GROUPS = {
    "Worked examples": ("00", "15", "04", "14"),
    "The paper's application and simulations": ("01", "02", "05", "06", "07", "08"),
    "The paper's theorems": ("09", "10", "11", "12", "13"),
    "Our extension in simulation": ("03",),
}
INTRODUCTION = """# Gallery

Each notebook below is shown as it ran. Its tables and figures come with the data that they are
drawn from, and with a record of the parameters, seed, package versions and data checksums.
"""


def grouped(names: list[str]) -> dict[str, list[str]]:
    """Return the names of notebooks under the headings of the gallery."""
    groups = {
        title: [name for number in numbers for name in names if name.startswith(f"{number}_")]
        for title, numbers in GROUPS.items()
    }
    placed = {name for group in groups.values() for name in group}
    groups["Other notebooks"] = [name for name in names if name not in placed]
    return {title: group for title, group in groups.items() if group}


def markdown(notebooks: Path, figures: Path) -> str:
    """Return the gallery of the runs in `notebooks`, with links that work from that folder."""
    finished, exhibits = records.load_all(notebooks), records.load_all(figures)
    pictures = [key for key, exhibit in exhibits.items() if exhibit["kind"] == "figure"]
    pictures.sort(key=lambda key: exhibits[key]["position"])
    blocks = [INTRODUCTION.strip()]
    for title, names in grouped(list(finished)).items():
        blocks.append(f"## {title}")
        for name in names:
            blocks.append(f"### [{finished[name]['title']}]({quote(name)}.ipynb)")
            own = [key for key in pictures if exhibits[key]["notebook"] == name]
            if own:
                address = runs.relative(figures / f"{own[0]}.png", notebooks)
                blocks.append(f"![The figure {own[0]}]({address})")
            # The summary's own links were written for the folder of the sources.
            blocks.append(re.sub(r"\[([^\]]*)\]\([^)]*\)", r"\1", finished[name]["summary"]))
    return "\n\n".join(blocks) + "\n"
