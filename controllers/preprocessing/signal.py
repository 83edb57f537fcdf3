"""The preprocessed recording, with what later steps need to know of its making."""

import json
from pathlib import Path

from mealfp.controllers.preprocessing.pyramid import Pyramid
from mealfp.controllers.preprocessing.streaming import Downsampled
from mealfp.model.layout import Layout
from mealfp.model.recipe import Recipe
from mealfp.model.recording import Recording
from mealfp.model.stored import ArrayFile, StoredRecording
from mealfp.model.timebase import Timebase


class Preprocessed(StoredRecording):
    """Read from its cache ``folder``, named ``key``."""

    def __init__(
        self, raw: Recording, layout: Layout, recipe: Recipe, key: str, downsampled: Downsampled, folder: Path
    ) -> None:
        facts = json.loads((folder / "facts.json").read_text(encoding="utf-8"))
        super().__init__(raw, layout, Timebase.from_json(facts["clock"]), ArrayFile(folder / "signal.npy"))
        self.key, self.downsampled, self.raw_rate_hz = key, downsampled, raw.rate_hz
        self.mains_hz: float | None = facts["mains_hz"]
        self.pyramid = Pyramid(self, folder)
        self._filter = recipe.filter

    @property
    def band_hz(self) -> tuple[float, float]:
        """The frequencies that the hardware, the downsampling and the band-pass have all let through."""
        low, high = self.source.hardware_band_hz
        lows, highs = [low or 0.0], [high or self.rate_hz, self.rate_hz / 2]
        if self.rate_hz < self.raw_rate_hz:
            highs.append(0.4 * self.rate_hz)
        if self._filter.design != "none":
            lows.append(self._filter.low_hz)
            highs.append(self._filter.high_hz or self.rate_hz)
        return max(lows), min(highs)
