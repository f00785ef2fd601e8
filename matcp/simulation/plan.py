"""A study with its replication counts, shared by its notebook and the command line."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from matcp.settings import choice, integer
from matcp.simulation import runner
from matcp.simulation.replication import Method, Sampled

SEED = 1
FRESH_SEED = 11  # For the studies of our default, which was developed on other seeds.


@dataclass(frozen=True)
class Plan:
    """Designs and methods, with the replications that each profile gives them.

    The `optional` methods run only when they are named.
    """

    name: str
    designs: Sequence[Any]  # Each a `Design`, or another object with a `sample(rng)`.
    methods: Sequence[Method]
    profiles: Mapping[str, runner.Reps]
    seed: int = SEED
    optional: Sequence[Method] = ()

    def run(
        self,
        profile: str,
        output_dir: str | os.PathLike[str],
        *,
        methods: Sequence[str] | None = None,
        at_least: int = 0,
        at_most: int | None = None,
        **options: Any,
    ) -> pd.DataFrame:
        """Run the named `methods` (by default all), holding the profile's counts within bounds."""
        counts = self.profiles[choice("profile", profile, tuple(self.profiles))]
        known = {method.name: method for method in (*self.methods, *self.optional)}
        names = methods or [method.name for method in self.methods]
        chosen = [known[choice("method", name, tuple(known))] for name in names]

        def reps(design: Sampled, method: Method) -> int:
            count = max(runner.count(counts, design, method), integer("at_least", at_least, 0))
            return count if at_most is None else min(count, integer("at_most", at_most, 1))

        options["seed"] = self.seed
        return runner.run(self.name, self.designs, chosen, reps, output_dir, **options)
