"""Find installed fonts for labels in scripts that Matplotlib's own font lacks."""

import functools

import matplotlib as mpl
from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text

from matcp.display.sentences import right_to_left, shortened
from matcp.display.style import literal

_DEFAULT = "DejaVu Sans"
_LEFT_TO_RIGHT = "\u200e"  # An invisible letter, which keeps the parts of a name in order.
_LAYS_OUT = mpl.__version_info__ >= (3, 11)  # Before, right-to-left text came out backwards.


@functools.cache
def _files() -> list[tuple[str, str]]:
    """Return the family and file of each plain font: Matplotlib's first, then the sans serifs."""
    fonts = [
        (font.name, font.fname)
        for font in font_manager.fontManager.ttflist
        if font.style == "normal"
        and font.weight in (400, "normal")
        and not font.name.replace(" ", "").lstrip(".").startswith("LastResort")  # Draws boxes.
    ]
    return sorted(fonts, key=lambda font: (font[0] != _DEFAULT, "Sans" not in font[0], font[0]))


@functools.cache
def _letters(file: str) -> frozenset[int]:
    try:
        return frozenset(font_manager.get_font(file).get_charmap())
    except (OSError, RuntimeError):  # Removed since Matplotlib listed it, or not scalable.
        return frozenset()


def _family(letter: str) -> str | None:
    return next((family for family, file in _files() if ord(letter) in _letters(file)), None)


def drawable(label: object, otherwise: str, longest: int = 28) -> str:
    """Return a user's label for a figure, or `otherwise` if it cannot be drawn here."""
    text = shortened(label, longest)
    if not text.isascii() and not all(map(_family, text)):
        return otherwise
    if not right_to_left(text):
        return literal(text)
    ordered = _LEFT_TO_RIGHT + text.replace(" / ", f"{_LEFT_TO_RIGHT} / ")
    return literal(ordered) if _LAYS_OUT else otherwise


def with_fonts(figure: Figure) -> Figure:
    """Give each text of `figure` the fonts that its letters need, and return the figure."""
    for text in figure.findobj(Text):
        letters = {letter for letter in text.get_text() if not letter.isascii()}
        if more := sorted({_family(letter) or _DEFAULT for letter in letters} - {_DEFAULT}):
            text.set(fontfamily=[_DEFAULT, *more], fontweight="normal")
    return figure
