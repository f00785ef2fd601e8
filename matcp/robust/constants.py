"""The tuning constants of the robust procedure. docs/robust.md shows where each one enters.

They were chosen on simulated and real panels. The grid of noise models is in `models.candidates`.
"""

from dataclasses import dataclass

SHORTEST = 4  # Steps in the shortest regime, by default. A shorter excursion is a spike.
MAX_CHANGES = 50  # The default cap on the number of changes.
FLOOR = 0.2  # Before a log, a series is raised until its least value is this share of its mean.
PEAK = 6.0  # A cycle's periodogram tops its neighbours by PEAK + log(frequencies tried): p = e^-6.
HUBER = 3.0  # Huber's bound on a residual, in standard deviations.
OUTLYING = 5.0  # Standard deviations beyond which a value is a spike, and a median's move a step.
MANY = 0.1  # A panel drifts if this share of its series do.
FEW = 3.0  # A model without drift that suits fewer series than this gives way to the others.
DRIFT_PRICE = 2.0  # The log odds from which drift="auto" filters a series with drift.
PERSISTENT = 1.15  # Times the largest eigenvalue that chance gives, for a persistent factor.
SLOW = 1 / 8  # The share of the cosines in which persistence is sought.
HOPELESS = 0.2  # A candidate with a larger p-value is pursued no further.


@dataclass(frozen=True)
class Tuning:
    """The constants that each govern one ingredient, so that a study can vary them."""

    spike: float = OUTLYING
    quiet: float = 0.5  # The least volatility, as a share of the average.
    shock: float = HUBER  # Without drift, larger increments (in sd) count as heavy-tailed shocks.
    most_factors: int = 6
    strong: float = 2.5  # Times the largest eigenvalue that chance gives, for any other factor.
    spare_steps: bool = True  # A direction that is persistent only by one step is no factor.
    flat_prior: float = 1.0  # The flat prior over the noise models counts as so many series.
    doubt: float = 5.0  # Bartlett's factor on the doubt about the noise: 3 for a single test.
    slices: bool = True  # Rows, or columns, may each share a drift.
    shared: float = 0.35  # The cells' T is divided by this power of their joint persistence.
    tails: float = 3.4  # Weight of the kurtosis in a short contrast: Cramer's T^2 / 6 at T = 4.5.
    loudest: float = 1.5  # The bound on a bootstrap window's root mean square innovation.
    together: float = 1.3  # That on its singular values, in units of the usual largest one.
    episode_share: float = 0.1  # Of the level. Steps get the rest.
    refined: float = 0.93  # T of an episode with refined ends pays so much for that finer search.
    factor_share: tuple[float, float] = (0.242, 0.8)  # Of the level: the least and the most.
    look_ahead: int = 2  # Candidates tried after one that is not significant alone.
