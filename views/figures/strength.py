"""Figures of traces, amplitudes and peaks."""

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from mealfp.model.layout import Layout
from mealfp.views import palette
from mealfp.views.figures import maps
from mealfp.views.figures.scene import Chart, Scene, always, electrode_columns, mapped

GROUP = "Strength"
_RASTER_COLUMNS = 600


def _traces(scene: Scene, figure: Figure) -> None:
    axes, electrodes, times, traces = (
        figure.subplots(),
        scene.electrodes,
        scene.data("trace_times_s"),
        scene.data("traces_uv"),
    )
    layout = Layout("" if scene.pitch_mm else None, electrodes[["x_mm", "y_mm"]].to_numpy(), scene.pitch_mm)
    corners = layout.drawing_positions() / (scene.pitch_mm or 1)
    traces = traces - np.nanmedian((traces[:, :-1] + traces[:, 1:]) / 2, axis=1, keepdims=True)
    used, bad = (
        (electrodes.status == "ok").to_numpy(),
        electrodes.electrode.isin(list(scene.result.summary["bad_electrodes"])),
    )
    full_uv = max(float(np.percentile(np.nanmax(np.abs(traces[used]), axis=1), 95)), 1e-6) / 0.45
    span_s = max(float(times[-1] - times[0]), 1e-6)
    x, y = (corners[:, :1] + 0.92 * (times - times[0]) / span_s, corners[:, 1:] - np.clip(traces / full_uv, -0.5, 0.5))
    colours = np.where(electrodes.recruited, palette.ACCENT, np.where(used, palette.MUTED, palette.FAINT))
    axes.add_collection(LineCollection(list(np.stack([x, y], axis=-1)), colors=colours.tolist(), linewidths=0.45))
    axes.plot(corners[bad, 0] + 0.46, corners[bad, 1], "x", color=palette.INK, markersize=7)
    if scene.pitch_mm:
        for setter, side, shift, part in ((axes.set_xticks, 0, 0.46, r"\d+"), (axes.set_yticks, 1, 0, r"\D+")):
            names = (
                electrodes.electrode.str.replace(part, "", regex=True)[electrodes.x_mm.notna()]
                .groupby(corners[electrodes.x_mm.notna(), side])
                .first()
            )
            setter(names.index + shift, names)
        axes.tick_params(length=0, labeltop=True, labelbottom=False)
    else:
        axes.set(xticks=[], yticks=[])
        for (left, middle), label in zip(corners, electrodes.electrode, strict=True):
            axes.text(left, middle - 0.4, label, fontsize=8, path_effects=maps.HALO)
    (left, top), (right, bottom) = corners.min(axis=0), corners.max(axis=0) + 1
    bar_s, bar_uv = maps.round_down(span_s), maps.round_down(0.6 * full_uv)
    foot = bottom + 0.2
    axes.plot([left, left, left + 0.92 * bar_s / span_s], [foot - bar_uv / full_uv, foot, foot], color=palette.INK)
    words = f"{bar_uv:g} µV, {bar_s:g} s. Each trace runs from {times[0]:.1f} s to {times[-1]:.1f} s."
    axes.annotate(words, (left, foot), (0, -11), textcoords="offset points")
    axes.set(xlim=(left - 0.1, right), ylim=(foot + 0.05, top - 0.55))
    axes.spines[:].set_visible(False)


def _traces_table(scene: Scene) -> pd.DataFrame:
    table = pd.DataFrame(scene.data("traces_uv").T, columns=[f"uv_{label}" for label in scene.electrodes.electrode])
    return pd.concat([pd.Series(scene.data("trace_times_s"), name="time_s"), table], axis=1)


def _amplitude_map(scene: Scene, figure: Figure) -> None:
    axes = figure.subplots()
    maps.array_axes(axes, scene)
    maps.colour_bar(
        axes,
        maps.cells(axes, scene, scene.electrodes.rms_uv, colours="magma", norm=Normalize(0)),
        "RMS during the burst (µV)",
    )
    maps.mark_origin(axes, scene, scene.event["origin"])
    maps.key(axes)


def _amplitude_distance(scene: Scene, figure: Figure) -> None:
    axes, recruited, pitch = figure.subplots(), scene.recruited, scene.pitch_mm or 1
    axes.plot(recruited.distance_mm, recruited.rms_uv, label="electrode", **maps.DOTS)
    rings = recruited.groupby((recruited.distance_mm / pitch).round())[["distance_mm", "rms_uv"]].median()
    axes.plot(rings.distance_mm, rings.rms_uv, color=palette.INK, label="median")
    axes.axhline(scene.event["baseline_rms_uv"], color=palette.MUTED, linestyle=":", label="baseline")
    axes.set(xlabel="Distance from the origin (mm)", ylabel="RMS during the burst (µV)", ylim=(0, None))
    maps.key(axes)


def _peaks(scene: Scene) -> pd.DataFrame:
    peaks = scene.result.tables["peaks"]
    return peaks[peaks.time_s.between(*scene.span_s)]


def _raster_table(scene: Scene) -> pd.DataFrame:
    """The largest peak in each electrode's bins, which is what the picture can show."""
    peaks, (start, stop) = _peaks(scene), scene.span_s
    step = (stop - start) / _RASTER_COLUMNS
    bins = ((peaks.time_s - start) / step).astype(int).clip(upper=_RASTER_COLUMNS - 1).rename("bin")
    table = peaks.amplitude_uv.abs().groupby([peaks.electrode, bins]).max().reset_index()
    return table.assign(time_s=start + (table.bin + 0.5) * step)


def _raster(scene: Scene, figure: Figure) -> None:
    axes, table, (start, stop) = figure.subplots(), _raster_table(scene), scene.span_s
    order = scene.electrodes[scene.electrodes.status == "ok"].sort_values(["onset_s", "distance_mm"]).electrode
    image = np.full((len(order), _RASTER_COLUMNS), np.nan)
    image[pd.Index(order).get_indexer(table.electrode), table.bin] = table.amplitude_uv
    top = table.amplitude_uv.quantile(0.995)
    picture = axes.imshow(
        image,
        aspect="auto",
        interpolation="nearest",
        cmap="viridis",
        vmin=0,
        vmax=top,
        extent=(start, stop, len(order) - 0.5, -0.5),
    )
    figure.colorbar(picture, label="Peak amplitude (µV)")
    named = np.arange(0, len(order), -(-len(order) // 16))
    axes.set_yticks(named, order.iloc[named])
    axes.set(xlabel="Time (s)", ylabel="Electrode, in order of onset" if scene.event else "Electrode")


def _psth_table(scene: Scene) -> pd.DataFrame:
    (start, stop), zero = scene.span_s, scene.event.get("onset_s", 0.0)
    width = scene.result.recipe.spectra.psth_bin_s
    width *= np.ceil((stop - start) / width / 2000)
    edges = np.arange(np.floor((start - zero) / width), np.ceil((stop - zero) / width) + 1) * width
    counts = np.histogram(_peaks(scene).time_s - zero, edges)[0]
    analysed = scene.result.summary["recording"]["electrodes_analysed"]
    covered = np.maximum(np.diff(np.clip(edges + zero, start, stop)), 1e-9)
    return pd.DataFrame(
        {"from_s": edges[:-1], "to_s": edges[1:], "peaks": counts, "rate_hz": counts / covered / analysed}
    )


def _psth(scene: Scene, figure: Figure) -> None:
    axes, table = figure.subplots(), _psth_table(scene)
    axes.stairs(table.rate_hz, [*table.from_s, table.to_s.iloc[-1]], fill=True, color=palette.ACCENT)
    axes.set(
        xlabel="Time from the seizure's onset (s)" if scene.event else "Time (s)",
        ylabel="Peaks a second, for each electrode",
    )


def _has_peaks(scene: Scene) -> bool:
    return bool(scene.result.tables["peaks"].time_s.between(*scene.span_s).any())


CHARTS = [
    Chart(
        "traces",
        GROUP,
        "Traces",
        "Every electrode where it lies, as a min-max envelope. Recruited ones are in colour; a cross marks a bad one.",
        _traces,
        _traces_table,
        always,
        (11.2, 7.5),
    ),
    Chart(
        "amplitude_map",
        GROUP,
        "Amplitude map",
        "Each recruited electrode, during its own burst.",
        _amplitude_map,
        electrode_columns("rms_uv"),
        mapped,
    ),
    Chart(
        "amplitude_distance",
        GROUP,
        "Amplitude against distance",
        "Whether the seizure weakens as it spreads.",
        _amplitude_distance,
        electrode_columns("distance_mm", "rms_uv"),
        mapped,
    ),
    Chart(
        "raster",
        GROUP,
        "Raster",
        "Detected peaks; where several fall on one spot, the largest shows.",
        _raster,
        lambda scene: _raster_table(scene).drop(columns="bin"),
        _has_peaks,
    ),
    Chart(
        "psth",
        GROUP,
        "PSTH",
        "Peaks of either sign, averaged over all analysed electrodes.",
        _psth,
        _psth_table,
        _has_peaks,
    ),
]
