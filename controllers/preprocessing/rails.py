"""How often raw samples sit at an electrode's extreme values: the mark of clipping."""

from dataclasses import dataclass

import numpy as np

from mealfp.model.compiled import compiled

LOWEST, HIGHEST, AT_LOWEST, AT_HIGHEST, SEEN = range(5)

# With fewer levels than this, coarse quantisation alone puts many samples at the extremes.
_FEWEST_LEVELS = 64
_FEWEST_SAMPLES = 20


def empty_tally(*shape: int) -> np.ndarray:
    tally = np.zeros((*shape, 5))
    tally[..., LOWEST], tally[..., HIGHEST] = np.inf, -np.inf
    return tally


@compiled
def add_to_tally(block: np.ndarray, tally: np.ndarray) -> None:
    for row in range(block.shape[0]):
        line, counts = block[row], tally[row]
        low = high = line[0]
        for i in range(len(line)):
            low, high = min(low, line[i]), max(high, line[i])
        counts[SEEN] += len(line)
        for side in range(2):
            extreme = high if side else low
            if extreme > counts[HIGHEST] if side else extreme < counts[LOWEST]:
                counts[side], counts[side + 2] = extreme, 0
            if extreme == counts[side]:
                hits = 0
                for i in range(len(line)):
                    hits += line[i] == extreme
                counts[side + 2] += hits


@dataclass(frozen=True, eq=False)
class Rails:
    """Tallies, (stretches, electrodes, 5), and each stretch's start and stop in seconds."""

    tallies: np.ndarray
    spans_s: np.ndarray

    def clipped_share(self, start_s: float, stop_s: float) -> np.ndarray:
        """For each electrode, the share of samples at a rail; 0 where there is no sign of one."""
        starts, stops = self.spans_s.T
        inside = (starts >= start_s - 1e-6) & (stops <= stop_s + 1e-6)
        tallies = self.tallies[inside if inside.any() else (starts < stop_s) & (stops > start_s)]
        low, high = tallies[..., LOWEST], tallies[..., HIGHEST]
        hits = (tallies[..., AT_LOWEST] * (low == low.min(axis=0))).sum(axis=0)
        hits += (tallies[..., AT_HIGHEST] * (high == high.max(axis=0))).sum(axis=0)
        telling = (high.max(axis=0) - low.min(axis=0) >= _FEWEST_LEVELS) & (hits >= _FEWEST_SAMPLES)
        return np.where(telling, hits / np.maximum(tallies[..., SEEN].sum(axis=0), 1), 0.0)
