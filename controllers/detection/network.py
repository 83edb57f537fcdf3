"""Network events: bursts that overlap in time."""

from dataclasses import replace

import numpy as np

from mealfp.controllers.detection.bursts import Burst, runs_of
from mealfp.controllers.spread.geometry import Geometry

_NEIGHBOURS_WITHIN_S = 2.5


def group_bursts(bursts: list[Burst], fewest: int, geometry: Geometry | None) -> list[list[Burst]]:
    """Events in time order, each with one burst for each of its electrodes.

    An event lasts while at least ``fewest`` electrodes burst, not counting those that burst with none
    of their neighbours. So a stray electrode neither joins an event nor ties two together.
    """
    bursts = _supported(bursts, geometry if fewest > 1 else None)
    if not bursts:
        return []
    onsets, offsets = np.array([(burst.onset_s, burst.offset_s) for burst in bursts]).T
    times = np.unique([onsets, offsets])
    bursting = np.searchsorted(np.sort(onsets), times, "right") - np.searchsorted(np.sort(offsets), times, "right")
    firsts, stops = runs_of(bursting >= fewest)
    if not len(firsts):
        return []
    overlaps = np.minimum(offsets[:, None], times[stops]) - np.maximum(onsets[:, None], times[firsts])
    homes = np.where(overlaps.max(axis=1) > 0, overlaps.argmax(axis=1), -1)
    groups = [[bursts[index] for index in np.flatnonzero(homes == core)] for core in range(len(firsts))]
    events = [_one_each(wave) for group in groups for wave in _waves(group, fewest, geometry)]
    return sorted((event for event in events if len(event) >= fewest), key=lambda event: min(b.onset_s for b in event))


def _supported(bursts: list[Burst], geometry: Geometry | None) -> list[Burst]:
    if geometry is None:
        return bursts
    by_place = _by_place(bursts)
    return [
        burst
        for burst in bursts
        if any(
            other.onset_s < burst.offset_s and other.offset_s > burst.onset_s
            for neighbour in geometry.nearest[burst.place]
            for other in by_place.get(neighbour, ())
        )
    ]


def _by_place(bursts: list[Burst]) -> dict[int, list[Burst]]:
    by_place: dict[int, list[Burst]] = {}
    for burst in sorted(bursts, key=lambda burst: burst.onset_s):
        by_place.setdefault(burst.place, []).append(burst)
    return by_place


def _waves(group: list[Burst], fewest: int, geometry: Geometry | None) -> list[list[Burst]]:
    """Split a group in which a second seizure starts before the first has ended everywhere.

    The mark of that is that most electrodes burst twice, each about when its neighbours do. Those that
    burst once go with the seizure that they began in.
    """
    by_place = _by_place(group)
    twice = [own for own in by_place.values() if len(own) > 1]
    if geometry is None or len(twice) < max(fewest, 0.5 * len(by_place), 2):
        return [group] if group else []
    again_s = np.array([own[1].onset_s for own in twice])
    nearest = Geometry(geometry.positions_mm[[own[0].place for own in twice]]).nearest[:, :4]
    if np.median(np.abs(again_s[nearest] - again_s[:, None])) > _NEIGHBOURS_WITHIN_S:
        return [group]
    earlier, later = [own[0] for own in twice], [burst for own in twice for burst in own[1:]]
    turn_s = np.median([(own[0].offset_s + own[1].onset_s) / 2 for own in twice])
    for (burst,) in (own for own in by_place.values() if len(own) == 1):
        (earlier if burst.onset_s + min(burst.duration_s / 2, 2.0) < turn_s else later).append(burst)
    return [earlier, *_waves(later, fewest, geometry)]


def _one_each(group: list[Burst]) -> list[Burst]:
    """An electrode that pauses within an event keeps its first onset and its last offset."""
    joined = (
        replace(own[0], offset_s=own[-1].offset_s, cut_at_end=own[-1].cut_at_end) for own in _by_place(group).values()
    )
    return sorted(joined, key=lambda burst: burst.place)
