"""Tables as CSV in which text stays text."""

from pathlib import Path

import numpy as np
import pandas as pd

# A spreadsheet runs a cell that starts with one of these; an apostrophe in front makes it text.
_RISKY = r"^(?=[=+\-@'\t\r])"


def _is_text(column: pd.Series) -> bool:
    return column.dtype.kind == "O"


def to_csv(table: pd.DataFrame) -> str:
    """Booleans are true and false, and an unknown value is empty."""
    columns = {}
    for name, column in table.items():
        if column.dtype.kind == "b":
            column = column.map({True: "true", False: "false"})
        elif _is_text(column):
            distinct = pd.Series(column.dropna().unique()).astype(str)
            column = column.map(dict(zip(distinct, distinct.str.replace(_RISKY, "'", regex=True), strict=True)))
        elif column.dtype.kind == "f":
            column = rounded(column.to_numpy(dtype=float), time=str(name).endswith("time_s") or "set_s" in str(name))
        columns[name] = column
    return str(pd.DataFrame(columns).to_csv(index=False, lineterminator="\n"))


def rounded(values: np.ndarray, *, time: bool = False) -> np.ndarray:
    """To six figures, or for a point in time to a microsecond. Infinity becomes unknown."""
    values = np.where(np.isfinite(values), values, np.nan)
    size = np.floor(np.log10(np.abs(np.nan_to_num(values)) + 1e-12))
    scale = 1e6 if time else 10.0 ** np.clip(5 - size, 0, 15)
    return np.rint(values * scale) / scale + 0.0


def column_kinds(table: pd.DataFrame) -> dict[str, str]:
    """What ``read_csv`` needs to give the table back: a label such as 47 or NA is text."""
    kinds = {"b": "bool", "i": "Int64", "f": "float64"}
    return {str(name): kinds.get(column.dtype.kind, "str") for name, column in table.items()}


def read_csv(path: Path, kinds: dict[str, str]) -> pd.DataFrame:
    table = pd.read_csv(path, dtype=kinds, keep_default_na=False, na_values=[""], encoding="utf-8")
    for name in (name for name, kind in kinds.items() if kind == "str"):
        table[name] = table[name].str.removeprefix("'")
    return table
