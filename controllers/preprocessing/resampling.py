"""Polyphase filtering of a stream of blocks, to any lower rate."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from mealfp.model.compiled import compiled

_STOP_BAND_DB = 76.0
_TABLE_VALUES = 1 << 21
# Filters are padded to a whole number of the widest vector loop.
_LANES = 32

MULTIUNIT_BAND_HZ = (300.0, 3000.0)


@dataclass(frozen=True, eq=False)
class Resampler:
    """Output ``k`` lies at input ``k * down / up``.

    It is row ``k * down % up`` of ``table`` times the inputs from ``k * down // up - lead``.
    """

    up: int
    down: int
    lead: int
    table: np.ndarray

    def inputs_for(self, first: int, stop: int) -> tuple[int, int]:
        """The range of inputs that outputs ``first`` to ``stop`` read."""
        last = (stop - 1) * self.down // self.up
        return first * self.down // self.up - self.lead, last - self.lead + self.table.shape[1]

    def first_output_from(self, sample: int) -> int:
        return -(-sample * self.up // self.down)


def _ratio(rate_hz: float, new_rate_hz: float, taps: float) -> tuple[int, int]:
    """(up, down): exact where the table stays small, else the nearest fraction that keeps it so."""
    step = Fraction(rate_hz / new_rate_hz).limit_denominator(max(int(_TABLE_VALUES / taps), 1))
    return step.denominator, step.numerator


def _kaiser_table(up: int, half: int, cut_off: float) -> np.ndarray:
    """Windowed sincs at each of ``up`` fractional delays; ``cut_off`` is in cycles a sample."""
    offsets = np.arange(-half, half + 2) - np.arange(up)[:, None] / up
    inside = np.clip(1 - (offsets / half) ** 2, 0, None)
    window = np.i0(0.1102 * (_STOP_BAND_DB - 8.7) * np.sqrt(inside)) * (np.abs(offsets) <= half)
    table = np.sinc(2 * cut_off * offsets) * window
    return table / table.sum(axis=1, keepdims=True)


def _half_length(transition: float) -> int:
    """Kaiser's (1974) estimate, for a transition width in cycles a sample."""
    return int(np.ceil((_STOP_BAND_DB - 7.95) / (2.285 * 2 * np.pi * transition) / 2))


def _padded(up: int, down: int, lead: int, table: np.ndarray) -> Resampler:
    spare = -table.shape[1] % _LANES
    return Resampler(up, down, lead, np.pad(table, ((0, 0), (0, spare))).astype(np.float32))


def downsampler(rate_hz: float, new_rate_hz: float, method: str = "fir") -> Resampler:
    """Linear phase, flat to 0.1 % up to 0.35 of the new rate, and 70 dB down from 0.65 of it.

    ``chebyshev`` gives what ``scipy.signal.decimate`` gives in stages of at most 13; the FIR filter
    does whatever part of the ratio those stages cannot.
    """
    half = _half_length(0.3 * new_rate_hz / rate_hz)
    up, down = _ratio(rate_hz, new_rate_hz, 2 * half * (1 if method == "fir" else 30))
    if up == down:
        return Resampler(1, 1, 0, np.ones((1, 1), dtype=np.float32))
    table = _kaiser_table(up, half, 0.5 * up / down)
    if method == "fir":
        return _padded(up, down, half, table)
    stages = decimation_stages(down // up)
    response = _chebyshev_response(stages)
    if up * np.prod(stages) == down:
        return _padded(up, down, len(response) // 2, response[None])
    return _padded(up, down, half + len(response) // 2, np.array([np.convolve(row, response) for row in table]))


def decimation_stages(most: int) -> list[int]:
    """Factors of at most 13, largest first, with the largest product that does not exceed ``most``."""
    for product in range(most, 1, -1):
        stages, rest = [], product
        while factor := next((q for q in range(13, 1, -1) if rest % q == 0), 0):
            stages.append(factor)
            rest //= factor
        if rest == 1:
            return stages
    return []


def _chebyshev_response(stages: list[int]) -> np.ndarray:
    """The impulse response of all stages, forwards and backwards, at the input rate."""
    from scipy import signal

    response, stride = np.ones(1), 1
    for factor in stages:
        impulse = signal.unit_impulse(300 * factor + 1, "mid")
        stage = signal.sosfiltfilt(signal.cheby1(8, 0.05, 0.8 / factor, output="sos"), impulse, padtype=None)
        response = signal.upfirdn(response, stage, up=stride)
        stride *= factor
    spare = int(np.argmax(np.abs(response) > 1e-7 * response.max()))
    return response[spare : len(response) - spare]


def multiunit_filter(rate_hz: float, new_rate_hz: float) -> Resampler:
    """300–3000 Hz, sampled at ``new_rate_hz``. It may alias, since only its power is used."""
    half = _half_length(200 / rate_hz)
    up, down = _ratio(rate_hz, new_rate_hz, 2 * half)
    low, high = (_kaiser_table(up, half, edge / rate_hz) for edge in MULTIUNIT_BAND_HZ)
    return _padded(up, down, half, high - low)


@compiled
def _convolve(
    block: np.ndarray, level: np.ndarray, tail: np.ndarray, table: np.ndarray,
    starts: np.ndarray, phases: np.ndarray, out: np.ndarray, column: int,
) -> None:
    taps, size = table.shape[1], block.shape[1]
    line = np.empty(taps + size, dtype=np.float32)
    fresh, last = line[taps:], line[size:]
    for row in range(block.shape[0]):
        kept, stored, offset = tail[row], block[row], level[row]
        for i in range(taps):
            line[i] = kept[i]
        for i in range(size):
            fresh[i] = stored[i] - offset
        for k in range(len(starts)):
            weights, values = table[phases[k]], line[starts[k] : starts[k] + taps]
            total = np.float32(0)
            for i in range(taps):
                total += weights[i] * values[i]
            out[row, column + k] = total
        for i in range(taps):
            kept[i] = last[i]


class FilterRun:
    """Outputs ``first`` to ``stop`` of a resampler, fed block by block from input ``position``.

    Sums are float32. Each row's first value is taken off before and kept in ``level``, so that a DC
    offset costs no precision: the result is ``out`` + ``level`` times the filter's gain at 0 Hz.
    """

    def __init__(self, resampler: Resampler, rows: int, first: int, stop: int, position: int) -> None:
        steps = np.arange(first, stop, dtype=np.int64) * resampler.down
        self._table = resampler.table
        self._starts = steps // resampler.up - resampler.lead - position
        self._phases = steps % resampler.up
        self._tail = np.zeros((rows, self._table.shape[1]), dtype=np.float32)
        self._fed = self._done = 0
        self.level = np.zeros(rows)
        self.out = np.empty((rows, stop - first), dtype=np.float32)

    def feed(self, block: np.ndarray) -> None:
        if not self._fed:
            self.level = block[:, 0].astype(np.float64)
        taps, fed = self._table.shape[1], self._fed + block.shape[1]
        ready = int(self._starts.searchsorted(fed - taps, side="right"))
        starts = self._starts[self._done : ready] + (taps - self._fed)
        phases = self._phases[self._done : ready]
        _convolve(block, self.level, self._tail, self._table, starts, phases, self.out, self._done)
        self._fed, self._done = fed, ready
