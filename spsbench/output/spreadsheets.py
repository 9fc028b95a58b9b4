"""CSV files that are safe to open in a spreadsheet."""

from pathlib import Path
from typing import Any

import pandas as pd

from .atomic import write_text


def write_csv(path: Path, table: pd.DataFrame, derived: bool = False) -> None:
    """Atomically. Text that a spreadsheet would run as a formula gets a leading apostrophe.

    `derived` figures get six digits: their last bits differ from one processor to the next.
    """
    table = table.copy()
    for column in table.select_dtypes("float") if derived else ():
        table[column] = table[column].map(lambda x: x if x % 1 == 0 else float(f"{x:.6g}"))
    for column in table.select_dtypes(exclude="number"):
        table[column] = table[column].map(_as_text)
    write_text(path, table.to_csv(index=False, lineterminator="\n"))


def _as_text(cell: Any) -> Any:
    formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if formula else cell
