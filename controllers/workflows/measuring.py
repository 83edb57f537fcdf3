"""One pass over the preprocessed signal for every electrode's peaks and burst statistics."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mealfp.controllers import transforms
from mealfp.controllers.blocks import Progress, row_blocks, run_blocks
from mealfp.controllers.detection.bursts import Burst
from mealfp.controllers.detection.peaks import PeakTrain
from mealfp.controllers.detection.statistics import BURST_COLUMNS, BurstMeasures, measure_burst
from mealfp.controllers.workflows.detecting import Detector
from mealfp.controllers.workflows.timing import Timeline

_REST_SPECTRUM_S = 30.0


@dataclass(frozen=True, eq=False)
class Measures:
    """``rest_density`` is each analysed electrode's PSD at rest, at ``freqs_hz``."""

    trains: list[PeakTrain]
    bursts: dict[Burst, BurstMeasures]
    freqs_hz: np.ndarray
    rest_density: np.ndarray


def measure_columns(detector: Detector) -> list[str]:
    return [*BURST_COLUMNS, *(f"{name}_power_uv2" for name in detector.recipe.spectra.bands)]


def measure_electrodes(detector: Detector, timeline: Timeline, progress: Progress) -> Measures:
    signal, clock = detector.signal, detector.signal.timebase
    wanted: dict[int, set[Burst]] = {}
    for burst in [burst for burst, _ in timeline.bursts] + [b for event in timeline.events for b in event.bursts]:
        wanted.setdefault(burst.place, set()).add(burst)
    measured: dict[Burst, BurstMeasures] = {}
    thresholds, held_hz = detector.peak_thresholds, signal.band_hz

    def work(places: np.ndarray) -> list[PeakTrain]:
        rows, trains = detector.array.rows[places], []
        for place, row, activity in zip(places, rows, detector.features.activity(signal, rows), strict=True):
            trains.append(detector.peak_train(place, activity))
            for burst in wanted.get(place, ()):
                x = signal.samples([row], clock.columns(burst.onset_s, burst.offset_s))[0]
                inside = trains[-1].between(burst.onset_s, burst.offset_s)
                measured[burst] = measure_burst(x, clock.rate_hz, inside, detector.recipe.spectra, held_hz)
        return trains

    blocks = run_blocks(work, row_blocks(len(thresholds), clock.size), progress)
    return Measures([train for block in blocks for train in block], measured, *_rest_spectra(detector))


def _rest_spectra(detector: Detector) -> tuple[np.ndarray, np.ndarray]:
    """From the start of the baseline's longest unbroken stretch."""
    rate_hz, window_s = detector.signal.rate_hz, detector.recipe.spectra.welch_window_s
    freqs_hz = np.fft.rfftfreq(transforms.window_samples(window_s, rate_hz), 1 / rate_hz)
    density = np.empty((len(detector.array.rows), len(freqs_hz)))
    for rest in detector.found.rests:
        part = max(rest.signal.timebase.within(*rest.span_s), key=lambda part: part.size)
        columns = slice(part.first, min(part.stop, part.first + round(max(_REST_SPECTRUM_S, window_s) * rate_hz)))
        for block in row_blocks(len(rest.rows), columns.stop - columns.start):
            x = rest.signal.samples(rest.rows[block], columns)
            density[rest.places[block]] = transforms.welch(x, rate_hz, window_s=window_s)[1]
    return freqs_hz, density


def bursts_table(detector: Detector, timeline: Timeline, measures: Measures) -> pd.DataFrame:
    numbers = {event: number for number, event in enumerate(timeline.events, 1)}
    ordered = sorted(timeline.bursts, key=lambda pair: (pair[0].place, pair[0].onset_s))
    longest = {burst.place: burst for burst, _ in sorted(ordered, key=lambda pair: pair[0].duration_s)}
    rows = [
        {
            "electrode": detector.array.labels[burst.place],
            "event": None if event is None else numbers[event],
            "onset_s": burst.onset_s,
            "offset_s": burst.offset_s,
            "duration_s": burst.duration_s,
            "longest": longest[burst.place] is burst,
            "corrected": burst.corrected,
            **measures.bursts[burst].values,
        }
        for burst, event in ordered
    ]
    names = ["electrode", "event", "onset_s", "offset_s", "duration_s", "longest", "corrected"]
    return pd.DataFrame(rows, columns=[*names, *measure_columns(detector)]).astype({"event": "Int64"})


def peaks_table(detector: Detector, measures: Measures) -> pd.DataFrame:
    trains = measures.trains
    return pd.DataFrame(
        {
            "electrode": np.repeat(np.array(detector.array.labels, dtype=object), [len(t.times_s) for t in trains]),
            "time_s": np.concatenate([train.times_s for train in trains]),
            "amplitude_uv": np.concatenate([train.amplitudes_uv for train in trains]),
        }
    )
