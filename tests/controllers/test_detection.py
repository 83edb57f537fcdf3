import numpy as np
import planted
import pytest
from planted import add_spikes, noise, seizure, travelled_mm
from vendor_files import GRID, GRID_MM

import mealfp
from mealfp import MealfpError, Recipe

T = np.arange(60_000) / 1000


def random(seed=0):
    return np.random.default_rng(seed)


def bursting(*spans, rows=4, size_uv=60):
    return noise(random(), rows, 60) + size_uv * np.sin(2 * np.pi * 10 * T) * sum(
        (start <= T) & (stop > T) for start, stop in spans
    )


@pytest.fixture
def analyze(as_recording):
    def run(x, baseline=None, rate_hz=1000, labels=None, options=None, **recipe):
        rest = None if baseline is None else as_recording(baseline, rate_hz, labels)
        return mealfp.analyze(as_recording(x, rate_hz, labels, **options or {}), baseline=rest, recipe=Recipe(**recipe))

    return run


def spans(result):
    return [pytest.approx((event["onset_s"], event["offset_s"]), abs=0.15) for event in result.summary["events"]]


def test_the_real_seizure_is_found_and_nothing_before_it(analyze, real_data):
    with np.load(real_data / "seizure-eeg/michigan.npz") as file:
        x, labels = file["counts"].astype(float), file["labels"].tolist()
    result = analyze(x, x[:, :15_000], 100, labels)
    assert result.summary["seizure"] == result.summary["events"][0]
    assert 350 < result.summary["seizure"]["onset_s"] < 362
    assert result.tables["bursts"].onset_s.min() > 350
    assert result.summary["seizure"]["band_power_uv2"]["gamma"] is None
    assert result.summary["seizure"]["speed_mm_s"] is None
    assert analyze(x[:, :34_000], None, 100, labels).summary["events"] == []


def test_real_theta_is_no_seizure(analyze, real_data):
    x = np.load(real_data / "rat-lfp/hippocampus_1khz.npy")[None].astype(float)
    assert [len(analyze(x, baseline).tables["bursts"]) for baseline in (None, x[:, :30_000])] == [0, 0]


@pytest.mark.parametrize(
    ("style", "speed", "origin", "direction", "exponent"),
    [
        ("sine", 3, "E5", None, 1),
        ("spike_wave", 3, None, 35, 1),
        ("slow_spikes", 0.1, "K9", None, 2),
        ("noise", 0.1, None, 250, 1),
        ("chirp", 1, "B14", None, 2),
    ],
)
def test_a_sudden_seizure_is_timed_whatever_its_waveform(analyze, style, speed, origin, direction, exponent):
    distance = travelled_mm(origin, direction)
    onsets = np.where(distance <= 1.5, 10 + distance / speed, np.inf)
    x = seizure(random(1), style, onsets, distance, 22 + 1.5 / speed, exponent=exponent)
    add_spikes(x, [3, 7.6, 9.2])
    gains = np.exp(random(2).normal(0, 0.2, (252, 1)))
    result = analyze(x * gains, noise(random(3), 252, 15, exponent) * gains)
    (event,), electrodes = result.summary["events"], result.tables["electrodes"]
    assert event["speed_mm_s"] == pytest.approx(speed, rel=0.05)
    assert event["wavefront"] == ("radial" if origin else "planar")
    assert event["origin"] == origin if origin else event["direction_deg"] == pytest.approx(direction, abs=5)
    assert (electrodes.onset_s - onsets).abs().median() < 0.1
    assert (electrodes.recruited != np.isfinite(onsets)).mean() <= 0.01
    assert event["rms_uv"] == pytest.approx(4 * planted.BACKGROUND_UV, rel=0.12)
    if style in ("sine", "noise"):
        assert event["discharge_speed_mm_s"] is None  # Their phases are unrelated between electrodes.


@pytest.mark.parametrize(("style", "smooth"), [("sine", False), ("spike_wave", True), ("noise", False)])
def test_a_slow_build_up_that_weakens_with_distance_keeps_its_speed(analyze, style, smooth):
    distance = travelled_mm("F6")
    onsets = np.where(distance <= 1.8, 10 + distance + random(4).normal(0, 0.2, 252), np.inf)
    x = seizure(random(5), style, onsets, distance, 25, rise_s=3, strength=4 + 8 * np.exp(-distance), smooth=smooth)
    event = analyze(x).summary["seizure"]
    assert event["speed_mm_s"] == pytest.approx(1, rel=0.15)
    assert distance[GRID.index(event["origin"])] < 0.3


@pytest.mark.parametrize("exponent", [1, 2])
def test_a_raised_background_with_interictal_spikes_is_no_event(analyze, exponent):
    x = 1.5 * noise(random(6), 252, 40, exponent)
    add_spikes(x, [5, 7, 8.9, 11, 12.8, 15, 30])
    against_file = analyze(x, noise(random(7), 252, 15, exponent)).summary
    assert (against_file["events"], analyze(x).summary["events"]) == ([], [])
    assert against_file["interictal"]["count"] in (7, 8)


def test_frequent_interictal_spikes_are_no_seizure_but_a_long_slow_train_is(analyze):
    x, rest = noise(random(8), 4, 600), noise(random(9), 4, 20)
    add_spikes(x, random(10).uniform(0, 600, 300))
    assert analyze(x, rest).summary["events"] == []
    x = noise(random(8), 4, 60)
    add_spikes(x, np.arange(20, 40, 0.9))
    assert [round(event["duration_s"]) for event in analyze(x, rest).summary["events"]] == [20]


def test_spikes_before_a_seizure_do_not_start_its_bands(analyze):
    x = bursting((20, 35))
    add_spikes(x, [13, 13.7, 14.4, 15.1], 400)
    assert analyze(x).summary["seizure"]["band_spread"]["alpha"]["onset_s"] == pytest.approx(20, abs=0.2)


def test_a_seizure_on_a_raised_background_has_its_own_onset(analyze):
    assert spans(analyze(1.5 * bursting((20, 35)), noise(random(1), 4, 20))) == [(20, 35)]


@pytest.mark.parametrize(
    "bursts", [{}, {"method": "moving_average"}, {"window_s": "5%"}, {"local_weight": 0, "global_weight": 6}]
)
def test_pauses_are_bridged_and_short_bursts_dropped(analyze, bursts):
    result = analyze(bursting((12, 20), (21.5, 28), (37, 41), (49, 55)), bursts=bursts)
    assert spans(result) == [(12, 28), (49, 55)]
    assert result.tables["bursts"].longest.tolist() == [True, False] * 4


def test_burst_statistics_are_those_of_the_planted_sine(analyze):
    event = analyze(bursting((20, 40), size_uv=300)).summary["seizure"]
    assert (event["rms_uv"], event["dominant_hz"], event["peak_rate_hz"]) == pytest.approx(
        (300 / 2**0.5, 10, 20), rel=0.02
    )
    assert event["band_power_uv2"]["alpha"] == pytest.approx(300**2 / 2, rel=0.02)
    assert event["band_power_uv2"]["fast_ripple"] is None


def test_thresholds_weigh_the_electrodes_baseline_against_the_arrays(analyze):
    x = random().normal(0, [[5], [10], [20]], (3, 30_000))
    peaks = {"local_weight": 2, "global_weight": 3}
    table = analyze(x, x, peaks=peaks, filter={"design": "none"}, hum={"mains": "off"}).tables["electrodes"]
    assert table.peak_threshold_uv.tolist() == pytest.approx([40, 50, 70], rel=0.03)


def test_the_moving_average_passes_over_an_isolated_peak(analyze):
    x = random().normal(0, 10, (1, 60_000)) + 70 * np.sin(2 * np.pi * 40 * T) * (np.abs(T - 40) < 0.06)
    x[0, 20_000] -= 140
    by_amplitude, by_average = (
        analyze(x, peaks={"method": method, "local_weight": 4}).tables["peaks"]
        for method in ("amplitude", "moving_average")
    )
    assert set(by_amplitude.time_s.round()) == {20, 40}
    assert by_amplitude.amplitude_uv[0] < -60
    assert by_average.time_s.round().tolist() == [40]


def test_times_count_from_the_first_sample_across_gaps_and_in_a_window(analyze):
    options = {"stamps": [[9_000_000, 0, 19_999], [109_000_000, 20_000, 59_999]]}
    assert spans(analyze(bursting((35, 50)), options=options)) == [(115, 130)]
    assert spans(analyze(bursting((35, 50)), selection={"start_s": 22, "stop_s": 55})) == [(35, 50)]


def test_a_first_segment_too_short_to_measure_is_passed_over(analyze):
    options = {"stamps": [[0, 0, 2], [30_000_000, 3, 59_999]]}
    assert spans(analyze(bursting((0, 20)), options=options)) == [(30, 50)]


def test_the_baseline_is_matched_by_label_at_another_rate(as_recording):
    gains = np.array([[1], [1], [3], [0.5]])
    recording = as_recording(bursting((20, 35), size_uv=50) * gains, labels=list("abcd"))
    baseline = as_recording((noise(random(), 4, 20, rate_hz=5000) * gains)[::-1], 5000, list("DCBA"))
    result = mealfp.analyze(recording, baseline=baseline)
    assert result.tables["electrodes"].burst_threshold_uv.tolist() == pytest.approx(20 * gains.ravel(), rel=0.2)
    with pytest.raises(MealfpError, match="another chip"):
        mealfp.analyze(recording, baseline=as_recording(noise(random(), 4, 5)))
    with pytest.raises(MealfpError, match="serial number is 2"):
        mealfp.analyze(as_recording(bursting(), serial="1"), baseline=as_recording(bursting(), serial="2"))


def test_two_seconds_of_rest_are_enough_without_a_baseline_file(analyze):
    distance = travelled_mm("E5")
    x = seizure(random(), "spike_wave", np.where(distance <= 1.5, 2 + distance / 0.5, np.inf), distance, 25)
    event = analyze(x[:, :24_000]).summary["seizure"]
    assert (event["onset_s"], event["electrodes_recruited"]) == (pytest.approx(2, abs=0.15), 127)


def test_a_depression_after_the_seizure_is_not_taken_for_the_baseline(analyze):
    assert spans(analyze(bursting((20, 35)) * np.where(T > 35, 0.3, 1))) == [(20, 35)]


def test_an_electrode_that_was_dead_in_the_baseline_does_not_burst_for_ever(analyze):
    baseline = noise(random(1), 4, 20) * [[0], [1], [1], [1]]
    assert analyze(bursting((20, 35)), baseline).tables["bursts"].onset_s.tolist() == pytest.approx([20] * 4, abs=0.1)


def test_bad_electrodes_are_flagged_and_the_user_may_overrule(result, slices):
    assert result.summary["bad_electrodes"] == {"B7": "flat", "P4": "clipped", "M12": "noisy"}
    recipe = Recipe(quality={"keep": ["m12"], "exclude": ["F5"]}, selection={"start_s": 13, "stop_s": 23})
    during = mealfp.analyze(
        mealfp.open_recording(slices / "slice.h5"), baseline=mealfp.open_recording(slices / "rest.h5"), recipe=recipe
    ).summary
    assert during["bad_electrodes"] == {
        "B7": "flat",
        "P4": "clipped",
        "F5": "excluded",
    }  # Seizing all the time is not noisy.
    assert "already under way" in during["seizure"]["no_speed_reason"]


def test_stray_electrodes_set_neither_onset_nor_origin_nor_reach(analyze):
    distance = travelled_mm("E5")
    onsets = np.where(distance <= 1, 12 + distance / 0.5, np.inf)
    onsets[[GRID.index(label) for label in ("P14", "B15", "P2", "H5")]] = 5
    event = analyze(seizure(random(), "sine", onsets, distance, 24)).summary["seizure"]
    assert (event["origin"], event["onset_s"], event["reach_mm"]) == (
        "E5",
        pytest.approx(12, abs=0.1),
        pytest.approx(1),
    )
    assert event["speed_mm_s"] == pytest.approx(0.5, rel=0.05)


def test_reach_is_a_lower_bound_only_at_an_edge(analyze):
    distance = travelled_mm("H8")
    x = seizure(random(), "sine", np.where(distance <= 0.81, 8 + distance, np.inf), distance, 18)
    event = analyze(x).summary["seizure"]
    assert (event["reach_is_lower_bound"], event["area_mm2"]) == (False, pytest.approx(49 * 0.04))
    left = [label for label, (x_mm, _) in zip(GRID, GRID_MM, strict=True) if x_mm < 1.9]
    halved = analyze(x, selection={"electrodes": left, "pitch_um": 100}).summary["seizure"]
    assert (halved["reach_is_lower_bound"], halved["speed_mm_s"]) == (True, pytest.approx(0.5, rel=0.05))


def test_a_second_seizure_that_overlaps_the_first_is_fitted_apart(analyze):
    x, t = noise(random(), 252, 45), T[:45_000]
    for start_s, origin in ((8, "C8"), (21, "D9")):
        since = t - start_s - travelled_mm(origin)[:, None] / 0.3
        x += 60 * np.sin(2 * np.pi * 10 * t) * (since > 0) * (since < 8)
    events = analyze(x).summary["events"]
    assert [(event["origin"], round(event["speed_mm_s"], 2)) for event in events] == [("C8", 0.3), ("D9", 0.3)]
