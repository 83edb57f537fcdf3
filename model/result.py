"""What an analysis found, with the recipe that reproduces it."""

import hashlib
import json
import math
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mealfp.model import tables
from mealfp.model.errors import MealfpError
from mealfp.model.output import publishing
from mealfp.model.recipe import Recipe

FORMAT_VERSION = 1

_ARRAYS = "figure_data.npz"
_KINDS = "column_kinds"


def plain(value: Any, name: str = "") -> Any:
    """``value`` in JSON's own types, rounded as in the tables; what is unknown becomes ``None``."""
    if isinstance(value, dict):
        return {key: plain(item, key) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item, name) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float):
        return float(tables.rounded(np.array(value), time="set_s" in name)) if math.isfinite(value) else None
    return None if value is pd.NA else value


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """``summary`` is what summary.json holds; ``tables`` has a data frame for each CSV file's name."""

    summary: dict[str, Any]
    tables: Mapping[str, pd.DataFrame]
    recipe: Recipe
    #: Curves and maps that the figures draw. Not part of the stable interface.
    figure_data: Mapping[str, np.ndarray]

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the summary, the tables and the recipe. Other files in ``folder`` stay."""
        with publishing(Path(folder), self.fingerprint) as scratch:
            self.write_into(scratch)

    @property
    def fingerprint(self) -> str:
        return hashlib.sha256((json.dumps(self.summary) + self.recipe.to_toml()).encode()).hexdigest()[:24]

    def write_into(self, folder: Path) -> None:
        texts = {f"{name}.csv": tables.to_csv(table) for name, table in self.tables.items()}
        texts["recipe.toml"] = self.recipe.to_toml()
        texts["summary.json"] = json.dumps(self.summary, indent=2, allow_nan=False) + "\n"
        for name, text in texts.items():
            (folder / name).write_text(text, encoding="utf-8", newline="\n")
        kinds = {name: tables.column_kinds(table) for name, table in self.tables.items()}
        arrays: dict[str, Any] = {**self.figure_data, _KINDS: np.array(json.dumps(kinds))}
        np.savez(folder / _ARRAYS, **arrays)

    @classmethod
    def load(cls, folder: Path) -> "Result":
        """A saved result. Each table and array is read when it is first used."""
        try:
            summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
            if summary["format_version"] > FORMAT_VERSION:
                raise MealfpError(f"The result in {folder} is from a newer mealfp. Upgrade mealfp to open it.")
            arrays = _Arrays(folder / _ARRAYS)
            kinds = json.loads(str(arrays[_KINDS]))
        except (OSError, ValueError, KeyError) as error:
            raise MealfpError(f"The result in {folder} is missing or damaged. Run the analysis again.") from error
        return cls(summary, _Tables(folder, kinds), Recipe.load(folder / "recipe.toml"), arrays)

    def event(self, number: int | None) -> dict[str, Any] | None:
        """The event of that number or, if there is none, the longest."""
        return next((event for event in self.summary["events"] if event["number"] == number), self.summary["seizure"])

    def __repr__(self) -> str:
        return f"<Result of {self.summary['recording']['name']}: {len(self.summary['events'])} event(s)>"


class _Tables(Mapping[str, pd.DataFrame]):
    def __init__(self, folder: Path, kinds: dict[str, dict[str, str]]) -> None:
        self._folder, self._kinds = folder, kinds
        self._read: dict[str, pd.DataFrame] = {}

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name not in self._read:
            kinds = self._kinds[name]
            self._read[name] = tables.read_csv(self._folder / f"{name}.csv", kinds)
        return self._read[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._kinds)

    def __len__(self) -> int:
        return len(self._kinds)


class _Arrays(Mapping[str, np.ndarray]):
    def __init__(self, path: Path) -> None:
        self._path = path
        with np.load(path) as archive:
            self._names = list(archive)

    def __getitem__(self, name: str) -> np.ndarray:
        with np.load(self._path) as archive:
            return archive[name]

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return (name for name in self._names if name != _KINDS)

    def __len__(self) -> int:
        return len(self._names) - 1
