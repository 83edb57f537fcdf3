"""A scenario as the amplifier would record it, in a vendor-layout file."""

from pathlib import Path
from typing import Any

import numpy as np

from mealfp.controllers.blocks import SILENT, Progress, stream_blocks
from mealfp.controllers.simulation import activity
from mealfp.controllers.simulation.activity import LABELS, Tissue
from mealfp.controllers.simulation.scenario import Scenario
from mealfp.model.mcs_writer import CHUNK_SAMPLES, STEP_UV, pack_chunks, write_mcs

# The field is made at about this rate, and interpolated to the file's.
_FIELD_RATE_HZ = 2000
_BLOCK_CHUNKS = 16


def simulate(scenario: Scenario, path: Path, progress: Progress = SILENT) -> dict[str, Any]:
    """Write the recording, the same for the same scenario on any number of cores, and return its truth."""
    tick_us = round(1e6 / scenario.rate_hz)
    rate_hz = 1e6 / tick_us
    samples, stride = round(scenario.duration_s * rate_hz), max(int(rate_hz // _FIELD_RATE_HZ), 1)
    progress.report(0)
    tissue, truth = _tissue(scenario, rate_hz / stride, samples // stride + 2)
    progress.report(0.2)
    _through_electrodes(tissue, scenario)
    faults = np.array([scenario.bad_electrodes.get(label, "") for label in LABELS])
    noise_uv = scenario.white_uv * np.sqrt(rate_hz / 2000) * np.where(faults == "flat", 0.02, 1)[:, None]
    rails_uv = np.where(faults == "clipped", 1.5 * scenario.background_uv, 2**23 * STEP_UV)[:, None]
    offsets_uv = np.random.default_rng([scenario.seed, 1]).normal(0, scenario.offset_uv, (len(LABELS), 1))

    def block(first: int) -> list[bytes]:
        places = np.arange(first, min(first + _BLOCK_CHUNKS * CHUNK_SAMPLES, samples))
        below, share = places // stride, (places % stride / stride).astype(np.float32)
        x = tissue.field.take(below, axis=1) * (1 - share) + tissue.field.take(below + 1, axis=1) * share
        noise = np.random.default_rng([scenario.seed, scenario.take, first]).standard_normal(x.shape, np.float32)
        sizes = noise_uv * np.sqrt(1 + tissue.firing[:, below[0] : below[-1] + 1])
        x += noise * sizes.astype(np.float32).take(below - below[0], axis=1)
        return pack_chunks(np.rint((np.clip(x, -rails_uv, rails_uv) + offsets_uv) / STEP_UV))

    firsts = range(0, samples, _BLOCK_CHUNKS * CHUNK_SAMPLES)
    chunks = (chunk for packed in stream_blocks(block, firsts, progress.part(0.3, 1)) for chunk in packed)
    comment = f"Simulated data, not a real slice (seed {scenario.seed}, take {scenario.take})"
    write_mcs(path, LABELS, tick_us, samples, chunks, comment)
    facts = {"rate_hz": rate_hz, "duration_s": samples / rate_hz, "bad_electrodes": scenario.bad_electrodes}
    return {"seed": scenario.seed} | facts | truth


def _tissue(scenario: Scenario, rate_hz: float, size: int) -> tuple[Tissue, dict[str, Any]]:
    random = np.random.default_rng([scenario.seed, scenario.take])
    field = scenario.background_uv * activity.shaped_noise(random, size, rate_hz, (0.1, 300.0))
    tissue = Tissue(field, np.zeros_like(field), rate_hz, scenario.background_uv, random)
    waves = [activity.add_depolarization(tissue, wave) for wave in scenario.depolarizations]
    seizures = [activity.add_seizure(tissue, seizure) for seizure in scenario.seizures]
    busy_s = [(seizure["onset_s"], seizure["offset_s"] + 3) for seizure in seizures]
    busy_s += [(wave["onset_s"], wave["onset_s"] + 120) for wave in waves]
    spikes = activity.add_interictal(tissue, scenario.interictal_hz, busy_s)
    return tissue, {"seizures": seizures, "depolarizations": waves, "interictal_times_s": spikes}


def _through_electrodes(tissue: Tissue, scenario: Scenario) -> None:
    """Gains, hum that drifts by 0.1 Hz, slow drift, steps and faults."""
    chip, random = np.random.default_rng([scenario.seed, 0, 0, 1]), tissue.random
    t = np.arange(tissue.field.shape[1]) / tissue.rate_hz
    phase = 2 * np.pi * scenario.mains_hz * t + 0.1 * 40 * np.sin(2 * np.pi * t / 40)
    harmonics = [(k, size) for k, size in ((1, 1.0), (3, 0.3), (5, 0.1)) if k * scenario.mains_hz < tissue.rate_hz / 2]
    hum = scenario.hum_uv * sum(size * np.sin(k * phase) for k, size in harmonics)
    steps = sum(size_uv * (t >= time_s) for time_s, size_uv in scenario.steps)
    knots = np.arange(0, t[-1] + 20, 10.0)
    for label, line in zip(LABELS, tissue.field, strict=True):
        line *= np.exp(chip.normal(0, scenario.gain_spread))
        line += hum * chip.uniform(0.3, 1.7) + steps
        if scenario.drift_uv:
            line += np.interp(t, knots, np.cumsum(random.normal(0, scenario.drift_uv, len(knots))))
        fault = scenario.bad_electrodes.get(label)
        if fault == "flat":
            line[:] = 0
        elif fault == "noisy":
            line += random.normal(0, 15 * scenario.background_uv, len(line))
