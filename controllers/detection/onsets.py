"""When each electrode's activity began, by the change in its variance.

A threshold is crossed later where the signal is weaker, which bends any speed fitted to the crossings.
So a model of the rise is fitted instead, and its foot is the onset, whatever the electrode's gain:

1. A causal filter keeps the frequencies at which the event stands out from what came before it.
2. Power is averaged over about one discharge interval, and taken as a logarithm.
3. The amplitude is modelled as a jump and a linear build-up. All electrodes share one shape, unless one
   fits another far better. Errors count by their size, not its square, so a spike nearby pulls little.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import signal as dsp

from mealfp.controllers import transforms
from mealfp.controllers.blocks import Progress, run_blocks
from mealfp.controllers.detection.bursts import Burst
from mealfp.model.compiled import compiled
from mealfp.model.recording import Recording

_BEFORE_S, _AFTER_S = 8.0, 6.0
_STEP_S, _COARSE_STEPS = 0.01, 10
#: (build-up in s, share of the amplitude that comes at once)
_SHAPES = [(0.0, 1.0)] + [(rise, jump) for jump in (0.0, 0.4) for rise in (0.5, 1.0, 1.5, 2.2, 3.0, 4.2, 6.0)]
_SHAPES += [(0.1, 0.0), (0.25, 0.0), (9.0, 0.0)]
_GAINS = 2.0 ** np.arange(0, 22, 0.5)
_SMOOTHINGS_S = (0.05, 0.08, 0.12, 0.18, 0.25, 0.35, 0.5, 0.7)
_SAMPLE = 24
_SOFTNESS = 0.4
_OWN_SHAPE_GAIN = 0.15


@dataclass(frozen=True)
class Timing:
    """Refined bursts, the build-up that most share, and the span over which power was averaged."""

    bursts: list[Burst]
    rise_s: float = 0.0
    smoothing_s: float = 0.0


@dataclass(frozen=True, eq=False)
class _Excerpt:
    """Signal around a threshold crossing, which lies at index ``crossing``."""

    x: np.ndarray
    start_s: float
    crossing: int

    def at_rest(self, values: np.ndarray) -> np.ndarray:
        """The part of ``values``, a course over this excerpt, that lies well before the crossing."""
        return values[: max(round(0.6 * self.crossing * len(values) / len(self.x)), 1)]

    def active(self, values: np.ndarray) -> np.ndarray:
        first = self.crossing * len(values) // len(self.x)
        return values[first + (len(values) - first) // 3 :]


def refine_onsets(
    signal: Recording,
    rows: np.ndarray,
    bursts: list[Burst],
    earliest_s: list[float],
    window_s: float,
    progress: Progress,
) -> Timing:
    """Refine one event's ``bursts``, none to before its ``earliest_s``. ``rows`` maps places to rows."""
    rate_hz, clock = signal.rate_hz, signal.timebase
    excerpts: dict[int, _Excerpt] = {}
    for index, (burst, earliest) in enumerate(zip(bursts, earliest_s, strict=True)):
        start_s = max(burst.onset_s - _BEFORE_S, clock.segment_at(burst.onset_s).start_s, earliest)
        columns = clock.columns(start_s, min(burst.onset_s + window_s / 2 + _AFTER_S, burst.offset_s))
        crossing = clock.index(burst.onset_s) - columns.start
        if not burst.cut_at_start and min(crossing, columns.stop - columns.start - crossing) >= max(0.2 * rate_hz, 8):
            x = signal.samples([rows[burst.place]], columns)[0]
            excerpts[index] = _Excerpt(x, float(clock.times(columns.start)), crossing)
    if not excerpts:
        return Timing(bursts)
    items = list(excerpts.values())
    sample = items[:: -(-len(items) // _SAMPLE)]
    taps, sections, delay_s = _timing_filter(sample, rate_hz)
    width = max(round(_STEP_S * rate_hz), 1)
    step_s = width / rate_hz

    def power(excerpt: _Excerpt) -> np.ndarray:
        steady = dsp.sosfilt(sections, excerpt.x - excerpt.x[0])
        return transforms.bin_means(np.convolve(steady, taps)[: len(steady)] ** 2, width)

    size = _smoothing([excerpt.active(power(excerpt)) for excerpt in sample], step_s)
    stride = max(round(_COARSE_STEPS * _STEP_S / step_s), 1)
    model = _RiseModel(max(len(excerpt.x) for excerpt in items) // width + 1, step_s, size, stride)
    # Filtering is many short calls, which threads only slow down; the search runs without the GIL.
    powers = [power(excerpt) for excerpt in items]
    batches = [list(zip(items, powers, strict=True))[at : at + _SAMPLE] for at in range(0, len(items), _SAMPLE)]
    surveys = run_blocks(lambda batch: [model.survey(*pair) for pair in batch], batches, progress)
    fits = [fit for batch in surveys for fit in batch]
    costs = np.array([fit.costs / max(fit.costs.min(), 1e-9) for fit in fits])
    shared = int(np.argmin(np.minimum(costs, 1 + 2 * _OWN_SHAPE_GAIN).sum(axis=0)))
    # Sparse discharges show the change only with the first that comes after it.
    delay_s += max(size * step_s - _SMOOTHINGS_S[0], 0) / 3
    refined = list(bursts)
    for (index, excerpt), fit, cost in zip(excerpts.items(), fits, costs, strict=True):
        shape = shared if cost[shared] < 1 + _OWN_SHAPE_GAIN else int(np.argmin(cost))
        onset_s = excerpt.start_s + max(model.polish(fit, shape) * step_s - delay_s, 0)
        refined[index] = replace(bursts[index], onset_s=min(onset_s, bursts[index].offset_s - step_s))
    return Timing(refined, _SHAPES[shared][0], size * step_s)


def _timing_filter(sample: list[_Excerpt], rate_hz: float) -> tuple[np.ndarray, np.ndarray, float]:
    """Minimum-phase taps with gain² = S / (N · (S + N)), a causal high-pass, and the taps' delay.

    N is the spectrum at rest and S what the event adds. The high-pass removes what a zero-phase
    band-pass has smeared backwards from the event.
    """
    spectra = [
        [transforms.welch(part(excerpt.x), rate_hz, window_s=0.25)[1] for part in (excerpt.at_rest, excerpt.active)]
        for excerpt in sample
    ]
    rest, active = np.median(np.array(spectra, dtype=float), axis=0) + 1e-12
    rest = np.maximum(rest, 0.05 * np.median(rest[: len(rest) // 2]))
    gain = np.maximum(1 - 1.2 * rest / active, 0) / rest
    gain = np.maximum(gain / max(gain.max(), 1e-30), 1e-4)
    half = max(round(0.08 * rate_hz), 3)
    # A triangular lag window keeps the response positive, as its square root needs.
    lags = np.fft.irfft(gain, 2 * (len(gain) - 1))[: half + 1]
    lags = lags * (1 - np.arange(len(lags)) / len(lags))
    taps = dsp.minimum_phase(np.concatenate([lags[:0:-1], lags]), n_fft=64 * half)
    delay_s = float(np.average(np.arange(len(taps)), weights=taps**2)) / rate_hz
    return taps, dsp.butter(2, min(1.5, rate_hz / 8), "highpass", fs=rate_hz, output="sos"), delay_s


def _smoothing(powers: list[np.ndarray], step_s: float) -> int:
    """The fewest steps over which the event's power no longer drops out between discharges."""
    for span_s in _SMOOTHINGS_S:
        size = max(round(span_s / step_s), 1)
        courses = (transforms.moving_average(power, size) for power in powers)
        dips = [
            np.percentile(course / (transforms.moving_average(course, round(1 / step_s)) + 1e-30), 15)
            for course in courses
        ]
        if np.median(dips) > 0.4:
            break
    return size


@dataclass(frozen=True, eq=False)
class _Survey:
    """Log power over rest, and for each shape the least cost with its gain and onset in steps."""

    course: np.ndarray
    costs: np.ndarray
    gains: np.ndarray
    onsets: np.ndarray


class _RiseModel:
    """Log power for each shape and gain, with the onset in the middle: (shapes, gains, steps)."""

    def __init__(self, steps: int, step_s: float, smoothing: int, stride: int) -> None:
        self._stride, self._smoothing = stride, smoothing
        self._middle = (steps // stride + 3) * stride
        t = (np.arange(2 * self._middle) - self._middle + 0.5) * step_s
        rises = [(jump + (1 - jump) * np.clip(t / max(rise, 1e-9), 0, 1)) * (t > 0) for rise, jump in _SHAPES]
        power = transforms.moving_average(np.square(rises, dtype=np.float32), smoothing)
        self._fine = np.log1p(_GAINS.astype(np.float32)[:, None] * np.maximum(power, 0)[:, None])
        self._coarse = transforms.bin_means(self._fine, stride)

    def survey(self, excerpt: _Excerpt, power: np.ndarray) -> _Survey:
        course = np.log(np.maximum(transforms.moving_average(power, self._smoothing), 1e-9 * power.max() + 1e-30))
        course = (course - np.median(excerpt.at_rest(course))).astype(np.float32)
        coarse = transforms.bin_means(course, min(self._stride, len(course)))
        level = int(np.searchsorted(_GAINS, np.exp(np.median(excerpt.active(course)))))
        first = int(np.clip(level - 3, 0, len(_GAINS) - 8))
        gains = (first, first + 8)
        costs, best, onsets = _best_fits(coarse, self._coarse, self._middle // self._stride, gains, (0, len(coarse)))
        return _Survey(course, costs, best, onsets * self._stride)

    def polish(self, survey: _Survey, shape: int) -> int:
        """The onset, in steps, at the full resolution."""
        gain, onset = survey.gains[shape], survey.onsets[shape]
        gains = (max(gain - 1, 0), min(gain + 2, len(_GAINS)))
        onsets = (max(onset - 2 * self._stride, 0), min(onset + 2 * self._stride + 1, len(survey.course)))
        return int(_best_fits(survey.course, self._fine[shape : shape + 1], self._middle, gains, onsets)[2][0])


@compiled
def _best_fits(
    course: np.ndarray, templates: np.ndarray, middle: int, gains: tuple[int, int], onsets: tuple[int, int]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each shape, the least pseudo-Huber cost over the gains and onsets given, and where it lies."""
    shapes, size = len(templates), len(course)
    costs, best_gains, best_onsets = (np.full(shapes, np.inf), np.zeros(shapes, np.int64), np.zeros(shapes, np.int64))
    floor = np.float32(_SOFTNESS**2)
    for shape in range(shapes):
        for gain in range(gains[0], gains[1]):
            for onset in range(onsets[0], onsets[1]):
                model = templates[shape, gain, middle - onset : middle - onset + size]
                total = np.float32(0)
                for i in range(size):
                    error = course[i] - model[i]
                    total += np.sqrt(error * error + floor)
                cost = total - size * _SOFTNESS
                if cost < costs[shape]:
                    costs[shape], best_gains[shape], best_onsets[shape] = cost, gain, onset
    return costs, best_gains, best_onsets
