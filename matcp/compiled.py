"""Compile a function with numba, caching the result wherever that is possible."""

import sys
from collections.abc import Callable
from typing import Any

import numba
from numba.core import event


class _Notice(event.Listener):
    """Tell a terminal, once, why the first call is slow. Loading a cache sends no event."""

    said = False

    def on_start(self, started: event.Event) -> None:
        ours = started.data["dispatcher"].py_func.__module__.startswith("matcp.")
        if ours and not self.said and sys.stderr is not None and sys.stderr.isatty():
            self.said = True
            print("matcp: compiling for this processor, which is needed once...", file=sys.stderr)

    def on_end(self, ended: event.Event) -> None:
        pass


event.register("numba:compile", _Notice())


def compiled(function: Callable[..., Any] | None = None, **options: Any) -> Any:
    """Decorate a serial kernel that releases the GIL; `options` go to `numba.njit`.

    The cache sits beside the source, or else in the user's cache folder. Where neither can be
    written, the kernel is compiled anew in each process. numba notices edits to the kernel's own
    file only, so a kernel and all that it calls belong in one file, but for `bootstrap.lanes`.
    """
    if function is None:
        return lambda later: compiled(later, **options)
    options = {"nogil": True, "error_model": "numpy", **options}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:
        return numba.njit(**options)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """Decorate a part of a kernel, which the compiler writes out wherever it is called."""
    options: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return numba.njit(error_model="numpy", forceinline=True, **options)(function)
