"""Polyphase filtering of a stream of blocks, to any lower rate."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from mealfp.model.compiled import compiled

_STOP_BAND_DB = 72.0
_TABLE_VALUES = 1 << 21
# Outputs are computed in groups, with filters padded to a whole number of the widest vectors.
_GROUP, _LANES = 4, 32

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

    @cached_property
    def bank(self) -> np.ndarray:
        """For each phase, the filters of a group of outputs, all starting at the first one's first input."""
        taps = self.table.shape[1]
        length = taps + (self.up - 1 + (_GROUP - 1) * self.down) // self.up
        size = self.up * _GROUP * (length + -length % _LANES)
        spare = np.zeros(size + 16, dtype=np.float32)
        # On a cache line's boundary, no vector of weights straddles two lines.
        bank = spare[-spare.ctypes.data % 64 // 4 :][:size].reshape(self.up, _GROUP, -1)
        for phase, member in np.ndindex(self.up, _GROUP):
            shift, own_phase = divmod(phase + member * self.down, self.up)
            bank[phase, member, shift : shift + taps] = self.table[own_phase]
        return bank

    def inputs_for(self, first: int, stop: int) -> tuple[int, int]:
        """The range of inputs that outputs ``first`` to ``stop`` read."""
        last = (stop - 1 - (stop - 1 - first) % _GROUP) * self.down // self.up
        return first * self.down // self.up - self.lead, last - self.lead + self.bank.shape[2]

    def first_output_from(self, sample: int) -> int:
        return -(-sample * self.up // self.down)


def _ratio(rate_hz: float, new_rate_hz: float, taps: float) -> tuple[int, int]:
    """(up, down): exact where the table stays small, else the nearest fraction that keeps it so."""
    step = Fraction(rate_hz / new_rate_hz).limit_denominator(max(int(_TABLE_VALUES / taps), 1))
    return step.denominator, step.numerator


def _kaiser_table(up: int, half: int, cut_off: float) -> np.ndarray:
    """Windowed sincs at each of ``up`` fractional delays; ``cut_off`` is in cycles a sample."""
    offsets = np.arange(-half, half + 1 + (up > 1)) - np.arange(up)[:, None] / up
    inside = np.clip(1 - (offsets / half) ** 2, 0, None)
    window = np.i0(0.1102 * (_STOP_BAND_DB - 8.7) * np.sqrt(inside)) * (np.abs(offsets) <= half)
    table = np.sinc(2 * cut_off * offsets) * window
    return table / table.sum(axis=1, keepdims=True)


def _half_length(transition: float) -> int:
    """Kaiser's (1974) estimate, for a transition width in cycles a sample."""
    return int(np.ceil((_STOP_BAND_DB - 7.95) / (2.285 * 2 * np.pi * transition) / 2))


def downsampler(rate_hz: float, new_rate_hz: float, method: str = "fir") -> Resampler:
    """Linear phase, flat to 0.1 % up to 0.35 of the new rate, and 70 dB down from 0.65 of it.

    ``chebyshev`` gives what ``scipy.signal.decimate`` gives in stages of at most 13; the FIR filter
    does whatever part of the ratio those stages cannot.
    """
    half = _half_length(0.3 * new_rate_hz / rate_hz)
    up, down = _ratio(rate_hz, new_rate_hz, 2 * half * (1 if method == "fir" else 30))
    if up == down:
        return Resampler(1, 1, 0, np.ones((1, 1)))
    table = _kaiser_table(up, half, 0.5 * up / down)
    if method == "fir":
        return Resampler(up, down, half, table)
    stages = decimation_stages(down // up)
    response = _chebyshev_response(stages)
    if up * np.prod(stages) == down:
        return Resampler(up, down, len(response) // 2, response[None])
    return Resampler(up, down, half + len(response) // 2, np.array([np.convolve(row, response) for row in table]))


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
    return Resampler(up, down, half, high - low)


@compiled
def _convolve(
    block: np.ndarray,
    level: np.ndarray,
    tail: np.ndarray,
    bank: np.ndarray,
    starts: np.ndarray,
    phases: np.ndarray,
    out: np.ndarray,
    column: int,
    extremes: np.ndarray,
) -> None:
    """Four outputs of three rows at a time: twelve sums that stay in registers, for seven loads.

    Each row's lowest and highest value come free while it is converted, and go to ``extremes``.
    """
    (rows, size), taps = block.shape, bank.shape[2]
    lines = np.zeros((3, taps + size), dtype=np.float32)
    # Unsigned indices spare the check for negative ones, which would keep the loops from vectorising.
    head, end = np.uint64(taps), np.uint64(size)
    for top in range(0, rows, 3):
        for row in range(top, min(top + 3, rows)):
            line, offset = row - top, level[row]
            for i in range(head):
                lines[line, i] = tail[row, i]
            low = high = block[row, 0]
            for i in range(end):
                value = block[row, i]
                lines[line, head + i] = block.dtype.type(value - offset)
                low, high = min(low, value), max(high, value)
            if high - offset >= 2**31 or offset - low > 2**31:  # The difference above has wrapped around.
                for i in range(end):
                    lines[line, head + i] = block[row, i] - offset
            extremes[row, 0], extremes[row, 1] = low, high
            for i in range(head):
                tail[row, i] = lines[line, end + i]
        for k in range(len(starts)):
            first, phase, at = np.uint64(starts[k]), np.uint64(phases[k]), column + 4 * k
            aw = ax = ay = az = bw = bx = by = bz = cw = cx = cy = cz = np.float32(0)
            for i in range(head):
                a, b, c = lines[0, first + i], lines[1, first + i], lines[2, first + i]
                w, x, y, z = bank[phase, 0, i], bank[phase, 1, i], bank[phase, 2, i], bank[phase, 3, i]
                aw, ax, ay, az = aw + a * w, ax + a * x, ay + a * y, az + a * z
                bw, bx, by, bz = bw + b * w, bx + b * x, by + b * y, bz + b * z
                cw, cx, cy, cz = cw + c * w, cx + c * x, cy + c * y, cz + c * z
            for row, sums in enumerate(((aw, ax, ay, az), (bw, bx, by, bz), (cw, cx, cy, cz)), top):
                out[row, at], out[row, at + 1], out[row, at + 2], out[row, at + 3] = sums


class FilterRun:
    """Outputs ``first`` to ``stop`` of a resampler, fed block by block from input ``position``.

    Sums are float32. Each row's first value is taken off before and kept in ``level``, so that a DC
    offset costs no precision: the result is ``out`` + ``level`` times the filter's gain at 0 Hz.
    """

    def __init__(self, resampler: Resampler, rows: int, first: int, stop: int, position: int) -> None:
        steps = np.arange(first, stop, _GROUP, dtype=np.int64) * resampler.down
        self._bank = resampler.bank
        self._starts = steps // resampler.up - resampler.lead - position
        self._phases = steps % resampler.up
        self._tail = np.zeros((rows, self._bank.shape[2]), dtype=np.float32)
        self._out = np.empty((rows + 2, _GROUP * len(steps)), dtype=np.float32)
        self._fed = self._done = 0
        self.level = np.zeros(rows)
        #: Each row's lowest and highest value in the last block.
        self.extremes = np.zeros((rows, 2))
        self.out = self._out[:rows, : stop - first]

    def feed(self, block: np.ndarray) -> None:
        if not self._fed:
            self.level = block[:, 0].copy()
        taps, fed = self._bank.shape[2], self._fed + block.shape[1]
        ready = int(self._starts.searchsorted(fed - taps, side="right"))
        starts = self._starts[self._done : ready] + (taps - self._fed)
        phases = self._phases[self._done : ready]
        _convolve(
            block, self.level, self._tail, self._bank, starts, phases, self._out, _GROUP * self._done, self.extremes
        )
        self._fed, self._done = fed, ready
