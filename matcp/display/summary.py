"""Show results as text, HTML or JSON."""

import html
import math
from typing import Any

import numpy as np
import pandas as pd

from matcp.panel import label_text


def plain(value: Any) -> Any:
    """Return `value` in types that JSON holds. Labels other than numbers become text."""
    if isinstance(value, pd.DataFrame):
        return plain(value.to_dict("records"))
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray | pd.Index):
        return [plain(item) for item in value]
    if value is None or pd.isna(value):
        return None
    if isinstance(value, np.number | np.bool_):
        value = value.item()
    return value if isinstance(value, int | float) and math.isfinite(value) else label_text(value)


class Summary:
    """Prints as lines of text above a table, in a terminal and in Jupyter."""

    def _summary(self) -> tuple[list[str], pd.DataFrame]:
        raise NotImplementedError

    def __repr__(self) -> str:
        lines, table = self._summary()
        return "\n".join(lines + ([] if table.empty else ["", table.to_string(index=False)]))

    def _repr_html_(self) -> str:
        lines, table = self._summary()
        first, *rest = map(html.escape, lines)
        text = "<br>".join([f"<strong>{first}</strong>", *rest])
        body = "" if table.empty else table.to_html(index=False, border=0)
        return f'<div class="tex2jax_ignore mathjax_ignore"><p>{text}</p>{body}</div>'
