"""The words and numbers of a sentence."""

import pytest

from matcp.display.sentences import Amount, listed, moved, named, number, plural


@pytest.mark.parametrize(
    ("amount", "text"),
    [
        (Amount(20.2, 17.3, 22.6, True), "rose by 20% (17 to 23%)"),
        (Amount(-6.52, -8.17, -4.73, True), "fell by 6.5% (4.7 to 8.2%)"),
        (Amount(3617.2, 2885.4, 4349.6, False), "rose by 3,617 (2,885 to 4,350)"),
        (Amount(-0.5, -1.25, 0.25, False), "fell by 0.5 (-0.3 to 1.3)"),
        (Amount(2e-9, 1e-9, 3e-9, False), "rose by 2e-09 (1e-09 to 3e-09)"),
        (Amount(5.0, 5.0, 5.0, False), "rose by 5"),
    ],
)
def test_an_amount_has_the_digits_that_its_interval_supports(amount, text):
    assert moved(amount) == text


def test_lists_plurals_and_numbers():
    assert listed(["a"]) == "a"
    assert listed(["a, x", "b", "c"]) == "a, x; b and c"
    assert listed([str(i) for i in range(2000)]) == "0, 1 and 1,998 others"
    nouns = ["product", "country", "day", "class", "series", "地区"]
    plurals = ["products", "countries", "days", "classes", "series", "values of 地区"]
    assert [plural(noun) for noun in nouns] == plurals
    assert [number(value) for value in (14260.4, 0.094831, -0.0)] == ["14,260", "0.09483", "0"]


def test_a_label_cannot_steer_the_text_around_it():
    assert named("תל אביב") == "\u2068תל אביב\u2069"
    assert named("a\nWarning:\x1b[2J\u202eb") == "a Warning: [2J b"
    assert named(("北京", 3)) == "北京 / 3"
    assert named("x" * 99 + "1") != named("x" * 99 + "2")
    assert len(named("x" * 100)) == 48
