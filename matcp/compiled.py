"""Compile a function with numba, caching the result wherever that is possible."""

from collections.abc import Callable
from typing import Any

import numba


def compiled(function: Callable[..., Any] | None = None, **options: Any) -> Any:
    """Decorate a serial kernel that releases the GIL; `options` go to `numba.njit`.

    The cache sits beside the source, or else in the user's cache folder. Where neither can be
    written, the kernel is compiled anew in each process. numba notices edits to the kernel's own
    file only, so a kernel and all that it calls belong in one file.
    """
    if function is None:
        return lambda later: compiled(later, **options)
    options = {"nogil": True, "error_model": "numpy", **options}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:
        return numba.njit(**options)(function)
