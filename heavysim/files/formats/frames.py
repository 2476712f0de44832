"""A table that comes from Python."""

import math
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...values import printable
from ..cells import cell_text
from ..column import Column
from ..sheet import Sheet, check_rows, numbered

_NAME = Path("the data")
_LEAST_YEAR = 1000
"""pandas numbers the columns of an array from 0. A larger number, such as a year, is a name."""


def sheet_of(data: Any) -> Sheet:
    """An array, a Series or a DataFrame as a table. An index of dates is a column."""
    import pandas as pd

    try:
        frame = pd.DataFrame(data)
    except (ValueError, TypeError):
        raise InputError("expected a path, an array, a Series or a DataFrame.") from None
    if isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex):
        frame = frame.reset_index()
    check_rows(_NAME, len(frame))
    if frame.empty:
        raise InputError("the data have no rows.")
    names = [numbered(name) if isinstance(name, int) and name < _LEAST_YEAR else printable(str(name)) for name in frame]
    columns = [Column(_cells(column)) for _, column in frame.items()]
    return Sheet(_NAME, "python", names, columns, list(range(1, len(frame) + 1)))


def _cells(column: Any) -> list[str]:
    if column.dtype.kind == "m":
        return ["" if math.isnan(seconds) else f"{seconds:.17e}s" for seconds in column.dt.total_seconds()]
    return list(map(cell_text, column.tolist()))
