"""Where electrodes lie."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mealfp.model.errors import MealfpError

MEA256 = "256MEA"
USUAL_PITCH_UM = 200.0

_LETTERS = "ABCDEFGHJKLMNOPR"
_CELLS_256 = {
    f"{letter}{row + 1}": (column, row)
    for column, letter in enumerate(_LETTERS)
    for row in range(16)
    if not (column in (0, 15) and row in (0, 15))
}

#: The order in which the MEA2100 usually stores a 256MEA's rows.
FILE_ORDER_256 = tuple(
    re.findall(
        r"\S+",
        """
        G13 G12 F16 F15 F14 F13 F12 E16 E15 E14 E13 G11 D16 D15 D14 H9 F11 C16 C15 D13 B16 B15 C14 A15 A14
        B14 G10 E12 B13 C13 F10 A13 C12 D12 A12 B12 D11 E11 B11 C11 E10 A11 C10 D10 A10 B10 D9 E9 B9 C9 F9
        A9 G8 G9 A8 F8 C8 B8 E8 D8 B7 A7 D7 C7 A6 E7 C6 B6 E6 D6 B5 A5 D5 C5 A4 F7 C4 B4 F6 H8 B3 A3 D4 A2
        B2 B1 C3 C2 C1 E5 G7 D3 D2 D1 G6 E4 E3 E2 E1 F5 F4 F3 F2 F1 G5 G4 G3 G2 G1 H5 H4 H3 H2 H1 H6 H7 J7
        J6 J1 J2 J3 J4 J5 K1 K2 K3 K4 K5 L1 L2 L3 L4 L5 M1 M2 M3 M4 K6 N1 N2 N3 J8 L6 O1 O2 N4 P1 P2 O3 R2
        R3 P3 K7 M5 P4 O4 L7 R4 O5 N5 R5 P5 N6 M6 P6 O6 M7 R6 O7 N7 R7 P7 N8 M8 P8 O8 L8 R8 K9 K8 R9 L9 O9
        P9 M9 N9 P10 R10 N10 O10 R11 M10 O11 P11 M11 N11 P12 R12 N12 O12 R13 L10 O13 P13 L11 J9 P14 R14 N13
        R15 P16 P15 O15 O14 M12 O16 N14 K10 N16 N15 M13 K11 M15 M14 L12 M16 L14 L13 L16 L15 K13 K12 K15 K14
        J12 K16 J14 J13 J16 J15 J10 J11 H11 H10 H15 H16 H13 H14 G16 H12 G14 G15
        """,
    )
)


@dataclass(frozen=True, eq=False)
class Layout:
    """The position of each of a recording's rows; NaN where it is not known."""

    name: str | None
    positions_mm: np.ndarray
    pitch_mm: float | None = None
    pitch_is_assumed: bool = False

    @classmethod
    def unknown(cls, electrodes: int) -> "Layout":
        return cls(None, np.full((electrodes, 2), np.nan))

    @property
    def known(self) -> bool:
        return self.name is not None

    def describe(self) -> str:
        if self.pitch_mm is None:
            return "unknown"
        return f"{self.name}, pitch {self.pitch_mm * 1000:g} µm" + " (assumed)" * self.pitch_is_assumed

    def to_json(self) -> dict[str, Any]:
        return {"name": self.name, "pitch_mm": self.pitch_mm, "pitch_is_assumed": self.pitch_is_assumed}

    def drawing_positions(self) -> np.ndarray:
        """Positions for a picture: rows with no known place are set out in lines below the rest."""
        positions = self.positions_mm.copy()
        missing = np.flatnonzero(np.isnan(positions[:, 0]))
        step, width = self.pitch_mm or 1.0, int(np.ceil(np.sqrt(len(positions))))
        top = np.nanmax(positions[:, 1]) + 1.5 * step if self.known else 0.0
        order = np.arange(len(missing))
        positions[missing] = np.column_stack([order % width * step, top + order // width * step])
        return positions


def is_reference(label: str) -> bool:
    return re.fullmatch(r"(?i)ref(erence)?\s*(#?\d+)?", label) is not None


def detect_layout(labels: Sequence[str], chip_names: str) -> Layout:
    """The layout that the labels prove, helped by the chip's name, which may be empty or wrong.

    A 120MEA and a linear probe use labels that the 256MEA has too. A subset that could be either counts
    as a 256MEA only where the name says so.
    """
    electrodes = [label.upper() for label in labels if not is_reference(label)]
    cells = [_CELLS_256[label] for label in electrodes if label in _CELLS_256]
    if not cells or len(cells) < min(len(electrodes), len(_CELLS_256)):
        return Layout.unknown(len(labels))
    columns, rows = zip(*cells, strict=True)
    beyond_120mea = max(*columns, *rows) >= 12 or len(cells) > 120
    is_line = len(set(columns)) == 1 or len(set(rows)) == 1
    if not (re.search(r"(?i)25[26]\s*MEA|MEA\s*25[26]", chip_names) or (beyond_120mea and not is_line)):
        return Layout.unknown(len(labels))
    stated = re.search(r"(?i)256MEA\s*([1-9]\d{1,3})(?!\d)", chip_names)
    return mea256(labels, float(stated[1]) if stated else None)


def mea256(labels: Sequence[str], pitch_um: float | None) -> Layout:
    """The 16 × 16 grid: A1's corner is (0, 0), x grows with the letter and y with the number."""
    pitch_mm = (pitch_um or USUAL_PITCH_UM) / 1000
    cells = np.array([_CELLS_256.get(label.upper(), (np.nan, np.nan)) for label in labels], dtype=float)
    if np.isnan(cells).all():
        raise MealfpError(
            f'selection.layout is {MEA256}, but no electrode has one of its labels (A2 to R15). Set it to "auto".'
        )
    return Layout(MEA256, np.round(cells * pitch_mm, 9), pitch_mm, pitch_um is None)


def chosen_layout(detected: Layout, labels: Sequence[str], choice: str, pitch_um: float | None) -> Layout:
    """The layout in use, after the user's say on the kind of chip and its pitch."""
    if choice == "none":
        return Layout.unknown(len(labels))
    if (choice == MEA256 and not detected.known) or (detected.known and pitch_um is not None):
        return mea256(labels, pitch_um)
    return detected
