"""The methods paragraph: what was done, with the parameters that were used."""

from collections.abc import Iterator

from mealfp.model.recipe import Recipe
from mealfp.model.recipe.analysis import Weighted
from mealfp.model.result import Result
from mealfp.views.wording import Summary, band_name, count


def methods_paragraph(result: Result) -> str:
    summary, recipe = result.summary, result.recipe
    parts = (
        _signal(summary, recipe),
        _detection(summary, recipe),
        _spread(summary, recipe),
        _corrections(summary, recipe),
    )
    return " ".join(sentence for part in parts for sentence in part)


def _span(span: float | str) -> str:
    return f"{span.replace('%', ' %')} of the analysed time" if isinstance(span, str) else f"{span:g} s"


def _weights(weights: Weighted) -> str:
    return (
        f"{weights.local_weight:g} robust SDs of the electrode's baseline plus {weights.global_weight:g} of the array's"
    )


def _signal(summary: Summary, recipe: Recipe) -> Iterator[str]:
    about, band = summary["recording"], recipe.filter
    pitch = f" ({about['layout']['pitch_mm'] * 1000:g} µm pitch)" if about["layout"]["pitch_mm"] else ""
    yield (
        f"{'Simulated signals' if about['simulated'] else 'Signals'} from {about['electrodes_analysed']} of "
        f"{count(about['electrodes'], 'electrode')}{pitch}, sampled at {about['raw_rate_hz']:g} Hz, were analysed "
        f"from {about['start_s']:g} s to {about['stop_s']:g} s with mealfp {summary['mealfp_version']}."
    )
    if about["rate_hz"] < about["raw_rate_hz"]:
        kind = "linear-phase FIR" if recipe.downsampling.method == "fir" else "zero-phase order-8 Chebyshev"
        yield f"They were downsampled to {about['rate_hz']:g} Hz with a {kind} filter."
    if about["mains_hz"]:
        yield f"Hum at {about['mains_hz']:g} Hz and up to {recipe.hum.harmonics} times that was fitted and subtracted."
    if band.design != "none":
        design = "Butterworth" if band.design == "butterworth" else f"Chebyshev type I ({band.ripple_db:g} dB ripple)"
        high_pass = f"a high-pass at {band.low_hz:g} Hz (order {band.high_pass_order}) and " if band.low_hz else ""
        passes = "forwards and backwards" if band.zero_phase else "forwards only"
        yield (
            f"{design} filters were applied {passes}: "
            f"{high_pass}a low-pass at {band.high_hz:g} Hz (order {band.low_pass_order})."
        )
    yield (
        f"Electrodes were flagged as flat below {recipe.quality.flat_ratio:g} and as noisy above "
        f"{recipe.quality.noisy_ratio:g} times the array's median quiet level, and as clipped above "
        f"{recipe.quality.clipped_percent:g} % of samples at a rail; {len(summary['bad_electrodes'])} were left out."
    )


def _detection(summary: Summary, recipe: Recipe) -> Iterator[str]:
    rest, bursts, peaks = summary["baseline"], recipe.bursts, recipe.peaks
    source = {"file": "a separate recording, preprocessed alike", "interval": "an interval of the recording"}
    yield (
        f"The baseline was {source.get(rest['kind'], 'the ' + rest['kind'] + ' of the recording')} "
        f"({rest['start_s']:g} s to {rest['stop_s']:g} s)."
    )
    envelope = "moving deviation" if bursts.method == "moving_deviation" else "moving average of the rectified signal"
    yield (
        f"A burst was a stretch of at least {bursts.min_duration_s:g} s, "
        f"with pauses under {bursts.merge_gap_s:g} s, in "
        f"which the {envelope} (window {_span(bursts.window_s)}) exceeded both {bursts.min_ratio:g} times its "
        f"baseline median and that median plus {_weights(bursts)}; "
        f"it extended to {bursts.timing_fraction:g} of that margin."
    )
    if bursts.refine_onsets:
        yield "Each onset was the foot of a rise in variance fitted to the signal."
    yield (
        "Bursts that overlapped in time on at least "
        f"{count(recipe.events.min_electrodes, 'electrode')} formed an event."
    )
    course = (
        "the rectified signal above"
        if peaks.method == "amplitude"
        else f"its rectified moving average ({_span(peaks.window_s)}) above its baseline median plus"
    )
    yield f"Peaks were maxima of {course} {_weights(peaks)}, at least {peaks.min_interval_s:g} s apart."
    bands = ", ".join(f"{band_name(name)} {low:g}–{high:g}" for name, (low, high) in recipe.spectra.bands.items())
    yield (
        f"RMS and band powers ({bands} Hz; Welch 1967, {recipe.spectra.welch_window_s:g} s Hann windows) are medians "
        "over the recruited electrodes, each during its own burst."
    )


def _spread(summary: Summary, recipe: Recipe) -> Iterator[str]:
    if summary["recording"]["layout"]["name"] is None:
        return
    low, high = summary["recording"]["band_hz"]
    yield (
        f"A planar and a radial front were fitted to the onsets of the {low:g}–{high:g} Hz field potential with a "
        "Cauchy loss, and chosen between by an F test; the 95 % interval of the speed is a sandwich estimate "
        f"(Huber 1967). Onsets within {recipe.events.resolution_s:g} s counted as simultaneous."
    )
    if recipe.downsampling.multiunit:
        yield (
            "The multi-unit front was timed where the 300–3000 Hz envelope "
            f"rose at least {recipe.events.multiunit_ratio:g}-fold."
        )
    if recipe.discharges.enabled:
        yield (
            f"Discharges at least {recipe.discharges.min_interval_s:g} s apart and no slower than "
            f"{recipe.discharges.min_speed_mm_s:g} mm/s were timed by matching each "
            "electrode to their mean waveform, and fitted likewise."
        )
    if recipe.depolarizations.enabled:
        yield (
            "A spreading depolarisation was a travelling negative shift of at "
            f"least {recipe.depolarizations.min_amplitude_uv:g} µV "
            f"and {recipe.depolarizations.min_duration_s:g} s in the signal before the high-pass, "
            "timed at half its depth."
        )
    if recipe.csd.enabled and summary["events"]:
        yield (
            "Current source density was estimated with kernel CSD (Potworowski et al. "
            f"2012) for a {recipe.csd.thickness_um:g} µm "
            f"slice of {recipe.csd.tissue_s_m:g} S/m under a bath of {recipe.csd.saline_s_m:g} S/m (Ness et al. 2015)."
        )


def _corrections(summary: Summary, recipe: Recipe) -> Iterator[str]:
    made = {
        "rejected": (len(summary["rejected_events"]), "event"),
        "corrected": (sum(len(event["corrected_onsets"]) for event in summary["events"]), "onset"),
        "excluded": (len(recipe.quality.exclude), "electrode"),
        "kept": (len(recipe.quality.keep), "flagged electrode"),
        "placed outside the tissue": (len(recipe.anatomy.outside_tissue), "electrode"),
    }
    if said := [f"{verb} {count(amount, noun)}" for verb, (amount, noun) in made.items() if amount]:
        yield f"On inspection, the user {' and '.join(said)}."
