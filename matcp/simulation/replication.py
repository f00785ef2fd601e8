"""One replication: its seeds, its outputs, and the witness by which stored results are checked."""

import dataclasses
import functools
import hashlib
import json
import math
import numbers
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
from threadpoolctl import ThreadpoolController

RELATIVE = 1e-4  # Outputs this close are the same: single precision differs between processors.


class Sampled(Protocol):
    """A design: any picklable object with parameters as attributes, that draws data from `rng`."""

    def sample(self, rng: np.random.Generator) -> Any: ...


@dataclass(frozen=True)
class Method:
    """A named `function(sample, rng, **options)` that returns a dict of numbers.

    Outputs whose name starts with "_" are not tabulated: they serve only to notice that the
    function has changed, so a continuous statistic is a good one. The others may differ by
    `tolerance` in that check. Raise `version` after a change that one replication may not show.
    """

    name: str
    function: Callable[..., Mapping[str, Any]]
    options: Mapping[str, Any] = field(default_factory=dict)
    version: int = 1
    tolerance: float = 0.0

    def agrees(self, old: Mapping[str, float], new: Mapping[str, float]) -> bool:
        """Tell whether two computations of one replication gave the same outputs."""
        return old.keys() == new.keys() and all(
            np.isclose(old[k], new[k], RELATIVE, 1e-12 + self.tolerance * (k[0] != "_"), True)
            for k in old
        )


@dataclass(frozen=True)
class Outcome:
    """What the method named `method` made of replication `rep` of the design with key `design`."""

    design: str
    method: str
    rep: int
    digest: list[float]
    outputs: dict[str, float]
    seconds: float = 0.0
    error: str = ""


def parameters(value: Any) -> Any:
    """Return the parameters of `value` in types that JSON holds, the same in every process."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if value is None or isinstance(value, str | bool):
        return value
    if isinstance(value, numbers.Real):
        return int(value) if float(value).is_integer() else float(value)  # type: ignore[call-overload]
    if isinstance(value, Mapping):
        return {str(name): parameters(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [parameters(item) for item in value]
    if isinstance(value, functools.partial):
        return parameters([value.func, value.args, value.keywords])
    if "<" not in (name := getattr(value, "__qualname__", "<")):
        return name
    if not hasattr(value, "__qualname__") and (state := _state(value)) is not None:
        return {type(value).__qualname__: parameters(state)}
    raise ValueError(
        f"{value!r} cannot identify stored results. Build designs and options from numbers, text, "
        "tuples, dataclasses and module-level functions."
    )


def key(value: Any) -> str:
    """Return a short name that follows from the parameters of `value`."""
    return hashlib.sha256(json.dumps(parameters(value), sort_keys=True).encode()).hexdigest()[:16]


def stream(seed: int, design: str, rep: int, purpose: int) -> np.random.Generator:
    """Return a replication's generator: `purpose` is 0 for its data and 1 for every method."""
    entropy = np.random.SeedSequence(seed, spawn_key=(int(design, 16), rep, purpose))
    return np.random.default_rng(entropy)


def replicate(
    design: Sampled, name: str, seed: int, work: Sequence[tuple[int, Sequence[Method]]]
) -> list[Outcome]:
    """Run each (replication, methods) of `work`. Only each method's first outcome has a digest."""
    outcomes: list[Outcome] = []
    seen: set[str] = set()
    with _threads(len(sys.modules)).limit(limits=1):
        for rep, methods in work:
            try:
                sample = design.sample(stream(seed, name, rep, 0))
                for array in _arrays(sample):
                    array.flags.writeable = False  # No method can alter what the next one sees.
            except Exception as error:
                outcomes += [Outcome(name, m.name, rep, [], {}, 0, repr(error)) for m in methods]
                continue
            digest = _digest(sample) if any(m.name not in seen for m in methods) else []
            for method in methods:
                start = time.thread_time()
                try:
                    found = method.function(sample, stream(seed, name, rep, 1), **method.options)
                    outputs = {str(k): float(v) for k, v in found.items()}
                except Exception as error:
                    outcomes.append(Outcome(name, method.name, rep, [], {}, 0, repr(error)))
                    continue
                seconds = time.thread_time() - start
                outcomes.append(Outcome(name, method.name, rep, digest, outputs, seconds))
                seen.add(method.name)
    return outcomes


def same_data(old: Sequence[float], new: Sequence[float]) -> bool:
    """Tell whether two digests come from the same data, but for rounding."""
    return len(old) == len(new) and bool(np.allclose(old, new, 1e-6, 1e-6 * new[1], True))


def _digest(sample: Any) -> list[float]:
    """Return the count, the root mean square and a fixed projection of the numbers in `sample`."""
    values = np.concatenate([[0.0], *(a.ravel() for a in _arrays(sample))]).astype(float)
    values = values[np.isfinite(values)]
    weights = np.random.default_rng(0).random(len(values)) - 0.5
    root = math.sqrt(len(values))
    return [len(values), float(np.linalg.norm(values)) / root, float(values @ weights) / root]


def _arrays(value: Any) -> Iterator[np.ndarray]:
    if hasattr(value, "__array__") or isinstance(value, numbers.Real):
        if (array := np.asarray(value)).dtype.kind in "biuf":
            yield array
    elif isinstance(value, list | tuple):
        for item in value:
            yield from _arrays(item)
    else:
        yield from (a for item in (_state(value) or {}).values() for a in _arrays(item))


def _state(value: Any) -> Mapping[str, Any] | None:
    if dataclasses.is_dataclass(value):
        return {f.name: getattr(value, f.name) for f in dataclasses.fields(value)}
    return value if isinstance(value, Mapping) else getattr(value, "__dict__", None)


@functools.lru_cache(1)
def _threads(modules: int) -> ThreadpoolController:
    """Return the thread pools. They are sought anew after an import, which may bring another."""
    return ThreadpoolController()
