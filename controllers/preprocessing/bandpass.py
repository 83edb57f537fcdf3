"""Butterworth and Chebyshev band-passes, as second-order sections in float64."""

import numpy as np
from scipy import signal

from mealfp.model.recipe.signal import Filter


def design(settings: Filter, rate_hz: float) -> np.ndarray:
    """The high-pass's sections, then the low-pass's; none where nothing is to be filtered."""
    sides = [
        ("highpass", settings.low_hz, settings.high_pass_order),
        ("lowpass", settings.high_hz, settings.low_pass_order),
    ]
    kind = "cheby1" if settings.design == "chebyshev" else "butter"
    sections = [
        signal.iirfilter(order, edge, rp=settings.ripple_db, btype=side, ftype=kind, fs=rate_hz, output="sos")
        for side, edge, order in sides
        if edge and settings.design != "none"
    ]
    return np.vstack([np.empty((0, 6)), *sections])


def settling_samples(sections: np.ndarray, residue: float) -> int:
    """How long the slowest pole takes to decay to ``residue``."""
    radius = max((np.abs(np.roots(section[3:])).max(initial=0) for section in sections), default=0)
    return int(np.ceil(np.log(residue) / np.log(np.clip(radius, 1e-3, 1 - 1e-12)))) * bool(len(sections))


def apply(x: np.ndarray, sections: np.ndarray, *, zero_phase: bool) -> np.ndarray:
    """Filter along the last axis.

    The signal is mirrored at its ends and the filter starts in its steady state, so an offset does not
    ring. (SciPy's default, odd padding turns the noise in the end sample into a step.)
    """
    if not len(sections):
        return x
    padding = min(settling_samples(sections, 1e-4), x.shape[-1] - 1)
    x = np.pad(x, [(0, 0)] * (x.ndim - 1) + [(padding, padding)], mode="reflect")
    steady = signal.sosfilt_zi(sections).reshape(len(sections), *[1] * (x.ndim - 1), 2)
    for _ in range(2 if zero_phase else 1):
        x = signal.sosfilt(sections, x, zi=steady * x[..., :1].astype(np.float64))[0]
        x = x[..., ::-1] if zero_phase else x
    return x[..., padding : x.shape[-1] - padding]
