"""The electrode grid: the one way to choose electrodes."""

import re
import secrets
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mealfp.model.layout import Layout
from mealfp.model.recipe.annotations import Region
from mealfp.views import palette
from mealfp.views.interactive.plots import Plot, plot, text

#: What a click on a row's or a column's name reports starts with this.
LINE = "line:"


@dataclass(frozen=True, eq=False)
class Grid:
    """``values`` colour the electrodes, where they are not NaN. ``remarks`` say why one is not used."""

    labels: list[str]
    layout: Layout
    values: np.ndarray | None = None
    unit: str = ""
    remarks: dict[str, str] = field(default_factory=dict)
    dimmed: Collection[str] = ()
    ringed: Collection[str] = ()
    regions: Sequence[Region] = ()
    #: The slice's URL and its extent (left, right, top, bottom) in mm.
    backdrop: tuple[str, tuple[float, float, float, float]] | None = None


def grid_plot(grid: Grid, *, pixels: int, drag: str | bool = False, lines_clickable: bool = False) -> Plot:
    """``pixels`` is about how tall it will be shown. Each point's ``customdata`` is its label."""
    positions, pitch = grid.layout.drawing_positions(), grid.layout.pitch_mm or 1.0
    (left, top), (right, bottom) = positions.min(axis=0) - 0.7 * pitch, positions.max(axis=0) + 0.7 * pitch
    left, top = (left - 0.8 * pitch, top - 0.8 * pitch) if grid.layout.known else (left, top)
    cell = min((pixels - 32) * pitch / max(right - left, bottom - top), 64)
    data = [_electrodes(grid, positions, cell * (0.55 if grid.backdrop or not grid.layout.known else 0.84))]
    for labels, marker in (
        (grid.remarks, {"symbol": "x-thin", "size": 0.4 * cell, "line": {"width": 1.6, "color": palette.INK}}),
        (
            grid.ringed,
            {
                "symbol": "square-open",
                "size": cell * (1 if grid.layout.known else 0.62),
                "color": palette.SECOND,
                "line": {"width": 3},
            },
        ),
    ):
        x, y = positions[[label in labels for label in grid.labels]].T.tolist()
        data.append(
            {
                "x": x,
                "y": y,
                "mode": "markers",
                "marker": marker,
                "hoverinfo": "skip",
                "unselected": {"marker": {"opacity": 1}},
            }
        )
    data.append(_names(grid, positions, pitch, lines_clickable))
    hidden = {"visible": False, "fixedrange": True, "constrain": "domain"}
    return plot(
        data,
        xaxis=hidden | {"range": [left, right]},
        yaxis=hidden | {"range": [bottom, top], "scaleanchor": "x"},
        margin={"l": 2, "r": 2, "t": 26 if drag else 4, "b": 2},
        showlegend=False,
        dragmode=drag,
        selections=[],
        # A redraw keeps the tool that the user has picked, and drops the outline that they drew.
        uirevision=str(drag),
        selectionrevision=secrets.token_hex(4),
        modebar={"color": palette.MUTED, "activecolor": palette.ACCENT, "bgcolor": "white"},
        **_anatomy(grid),
    )


def _electrodes(grid: Grid, positions: np.ndarray, size: float) -> dict[str, Any]:
    values = np.full(len(positions), np.nan) if grid.values is None else np.asarray(grid.values, dtype=float)
    values = np.where([label in grid.remarks for label in grid.labels], np.nan, values)
    known = np.isfinite(values)
    marker: dict[str, Any] = {
        "symbol": "square",
        "size": size,
        "color": [round(float(value), 4) if finite else "#dfe3e6" for value, finite in zip(values, known, strict=True)],
        "opacity": [0.16 if label in grid.dimmed else 1 for label in grid.labels],
        "line": {"width": 0},
    }
    if known.any():
        bar = {
            "title": {"text": grid.unit, "side": "right"},
            "thickness": 10,
            "len": 0.85,
            "outlinewidth": 0,
            "xpad": 2,
        }
        marker |= {
            "colorscale": "Viridis",
            "cmin": values[known].min(),
            "cmax": values[known].max() + 1e-9,
            "colorbar": bar,
        }
    hover = [
        text(f"{label}: {value:.3g} {grid.unit}" if finite else f"{label} {grid.remarks.get(label, '')}")
        for label, value, finite in zip(grid.labels, values, known, strict=True)
    ]
    x, y = positions.T.tolist()
    return {
        "x": x,
        "y": y,
        "mode": "markers",
        "marker": marker,
        "customdata": grid.labels,
        "hovertext": hover,
        "hoverinfo": "text",
    }


def _names(grid: Grid, positions: np.ndarray, pitch: float, clickable: bool) -> dict[str, Any]:
    """Column letters and row numbers; without a layout, each electrode's own label under it."""
    places: dict[str, tuple[float, float]] = {}
    left, top = positions.min(axis=0) - 0.95 * pitch
    for label, (x, y), placed in zip(
        grid.labels, positions.tolist(), np.isfinite(grid.layout.positions_mm[:, 0]), strict=True
    ):
        if placed and (parts := re.fullmatch(r"(\D+)(\d+)", label)):
            places |= {parts[1]: (x, top), parts[2]: (left, y)}
        elif len(positions) <= 100 or grid.layout.known:
            places[label] = (x, y + 0.45 * pitch)
    return {
        "x": [x for x, _ in places.values()],
        "y": [y for _, y in places.values()],
        "mode": "markers+text",
        "marker": {"opacity": 0, "size": 14},
        "text": [text(name) for name in places],
        "textfont": {"size": 11, "color": palette.INK if grid.backdrop else palette.MUTED, "shadow": "0 0 3px white"},
        "customdata": [LINE + name for name in places],
        "hoverinfo": "none" if clickable else "skip",
    }


def _anatomy(grid: Grid) -> dict[str, Any]:
    shapes, names, pictures = [], [], []
    for region in grid.regions:
        path = "M" + "L".join(f"{x},{y}" for x, y in region.outline_mm) + "Z"
        shapes.append({"type": "path", "path": path, "line": {"color": palette.SECOND, "width": 2, "dash": "dot"}})
        x, y = (np.min(region.outline_mm, axis=0) + np.max(region.outline_mm, axis=0)) / 2
        names.append(
            {"x": x, "y": y, "text": text(region.name), "showarrow": False, "bgcolor": "rgba(255,255,255,0.85)"}
        )
    if grid.backdrop:
        url, (left, right, top, bottom) = grid.backdrop
        place = {"x": left, "y": top, "sizex": right - left, "sizey": bottom - top, "xref": "x", "yref": "y"}
        pictures.append({"source": url, "sizing": "stretch", "layer": "below", **place})
    return {"shapes": shapes, "annotations": names, "images": pictures}
