"""When one component of the signal, a band or the multi-unit envelope, rose during an event."""

from dataclasses import dataclass

import numpy as np

from mealfp.controllers import transforms
from mealfp.controllers.detection.baseline import Levels
from mealfp.controllers.detection.bursts import change_point, runs_of
from mealfp.controllers.spread.geometry import Geometry
from mealfp.model.recipe.analysis import Bursts

#: How much signal before an event is searched and taken as its background.
LEAD_S = 10.0
_WINDOW_S = 1.0


@dataclass(frozen=True, eq=False)
class Rises:
    places: np.ndarray
    onsets_s: np.ndarray


def smooth_amplitude(power: np.ndarray, rate_hz: float) -> np.ndarray:
    return np.sqrt(np.maximum(transforms.moving_average(power, round(_WINDOW_S * rate_hz)), 0))


def find_rises(
    power: np.ndarray,
    start_s: float,
    event_s: float,
    rate_hz: float,
    rest: Levels,
    settings: Bursts,
    geometry: Geometry | None,
) -> Rises:
    """Where and when binned ``power``, (electrodes, bins), stayed above the burst threshold.

    ``rest`` holds the levels of its ``smooth_amplitude``. A rise counts when it lasts half the shortest
    burst, beyond the window's own length, and a neighbour has one too. Its onset is the change point.
    What has died down again by ``event_s``, the event's onset, was interictal.
    """
    thresholds = np.maximum(rest.mean + rest.margin(settings), settings.min_ratio * rest.mean)
    window, above = max(round(_WINDOW_S * rate_hz), 1), smooth_amplitude(power, rate_hz) > thresholds[:, None]
    needed = settings.min_duration_s / 2 * rate_hz
    onsets = np.full(len(power), np.nan)
    for place in np.flatnonzero(above.sum(axis=1) > needed):
        firsts, stops = runs_of(above[place])
        lasting = (stops - firsts >= 1.5 * window) & (stops > (event_s - start_s) * rate_hz + window)
        if (stops - firsts - window)[lasting].sum() >= needed:
            crossing = firsts[lasting][0]
            begin, line = max(crossing - 2 * window, 0), power[place]
            level = line[crossing + window // 2 : crossing + 2 * window].mean()
            near = np.minimum(line[begin : crossing + 2 * window], level)
            onsets[place] = start_s + (begin + change_point(near, rest.mean[place] ** 2, level)) / rate_hz
    risen = np.isfinite(onsets)
    if geometry is not None:
        risen &= risen[geometry.nearest].any(axis=1)
    return Rises(np.flatnonzero(risen), onsets[risen])
