"""The tour's picture of the method."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from matcp.display.style import BLACK, BLUE, GREEN, GREY, ORANGE, VERMILION


def method(data: dict[str, pd.DataFrame], location: int) -> Figure:
    """Draw the method in three steps: the series, their CUSUM matrix, and its norms over time."""
    figure = Figure(figsize=(8.5, 2.9))
    first, second, third = figure.subplots(1, 3, width_ratios=[1.1, 1, 1.2])
    for i, (_, values) in enumerate(data["series"].items()):
        first.plot(values - 6 * i, color=GREY, lw=0.6)
    first.set(title="1. One cell of each row", xlabel="Time", ylabel="Row")
    first.set_yticks(-6 * np.arange(data["series"].shape[1]), data["series"].columns)
    matrix = data["cusum"].to_numpy()
    reach, extent = np.abs(matrix).max(), (0.5, matrix.shape[1] + 0.5, len(matrix) + 0.5, 0.5)
    image = second.imshow(matrix, "RdBu_r", vmin=-reach, vmax=reach, aspect="auto", extent=extent)
    second.set(title=f"2. CUSUMs at time {location}", xlabel="Column", ylabel="Row")
    second.set(yticks=range(1, len(matrix) + 1))
    figure.colorbar(image, ax=second)
    paths = data["paths"].set_index("time")
    looks = zip(paths, (BLUE, VERMILION, GREEN, ORANGE), ("-", "--", "-.", ":"), strict=True)
    for name, colour, dashes in looks:
        third.plot(paths[name], color=colour, ls=dashes, label=name)
    third.axhline(1, color=GREY, lw=0.8)
    third.set(
        title="3. Four norms of them at each time", xlabel="Time", ylabel="Norm / critical value"
    )
    third.legend(loc="center left", bbox_to_anchor=(1, 0.5), handlelength=1.6)
    for axes in (first, third):
        axes.axvline(location, color=BLACK, lw=0.8)
    return figure
