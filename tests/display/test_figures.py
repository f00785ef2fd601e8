"""Figures, drawn from plain tables."""

import io
import warnings

import numpy as np
import pandas as pd

from matcp.display import fonts, plots

TIME = pd.date_range("2024-01-01", periods=40)
CHANGES = pd.DataFrame({"location": [20], "lower": [19], "upper": [21], "strength": [7.0]})


def gappy(columns):
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(40, columns)), TIME)
    data.iloc[5:9, 0] = np.nan
    return data


def test_the_timeline_does_not_depend_on_the_units_and_keeps_gaps():
    def image(data):
        figure = plots.timeline(data, pd.Index(list("abc"), name="row"), None, CHANGES, "")
        top, main, _ = figure.axes
        assert [line.get_ydata().tolist() for line in top.lines] == [[7.0]]
        return main.images[0].get_array()

    plain, mixed = image(gappy(3)), image(gappy(3) * [1, 1e6, 1e-3] + [0, 5e7, 2])
    np.testing.assert_allclose(plain, mixed, atol=1e-6)
    np.testing.assert_array_equal(plain.mask.T, gappy(3).isna())


def test_a_series_and_its_fit_break_at_gaps():
    data = gappy(2)
    figure = plots.series(data, data.fillna(0) * 0 + 1, ["a", "b"], TIME[20])
    values, fit, _ = figure.axes[0].lines
    np.testing.assert_array_equal(values.get_ydata(), data[0])
    np.testing.assert_array_equal(np.isnan(fit.get_ydata()), data[0].isna())


def test_labels_in_any_script_draw_no_boxes():
    names = ["北京", "القاهرة / 茶", "दिल्ली", "\U0010fffd", r"$\frac{$"]
    data = gappy(len(names))
    with warnings.catch_warnings(action="error"):  # Matplotlib warns of each missing glyph.
        figure = plots.series(data, data, names, TIME[20])
        figure.savefig(io.BytesIO())
        plots.timeline(data, pd.Index(names, name="地区"), None, CHANGES, "").savefig(io.BytesIO())
    assert figure.axes[3].get_title("left") == "series 4"
    assert fonts.drawable("Zürich, Αθήνα, Київ", "none") == "Zürich, Αθήνα, Київ"
