"""Multi Channel Systems HDF5 (protocol ``RawData``), read lazily.

The vendor's McsPy is the reference for values, but refuses files whose version attributes are absent or
new, and inflates the whole file for each channel; so the file is read through h5py.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime, timedelta
from functools import cached_property
from pathlib import Path

import h5py
import numpy as np

from mealfp.model import limits
from mealfp.model.errors import DamagedDataError, MealfpError
from mealfp.model.layout import detect_layout
from mealfp.model.readers import hdf5
from mealfp.model.readers.hdf5 import member, text
from mealfp.model.readers.mcs_channels import read_channels, read_timebase
from mealfp.model.readers.mcs_streams import choose_stream, list_streams, read_markers, recording_group, streams_of
from mealfp.model.recording import BlockReader, Markers, RawRecording, Source, StreamChoice

#: ``ProgramName`` of the files that our simulator writes.
SIMULATOR = "mealfp simulator"

_TILE_VALUES = 1 << 22


def recognises(path: Path) -> bool:
    return bool(h5py.is_hdf5(path))


class McsRecording(RawRecording):
    """One analogue stream. Rows follow ``RowIndex``."""

    def __init__(self, path: Path, *, stream: int | str | None, recording: int | None) -> None:
        self._stamp = hdf5.stamp(path)
        with hdf5.reading_structure(path) as file:
            if text(file.attrs.get("McsHdf5ProtocolType", "")) != "RawData":
                raise MealfpError(
                    f"{path.name} is an HDF5 file, but not a Multi Channel Systems (MCS) raw-data recording. "
                    "Export the recording to HDF5 with Multi Channel DataManager."
                )
            choices = list_streams(file)
            choice = choose_stream(path, choices, recording, stream)
            group = streams_of(recording_group(file, choice.recording), "AnalogStream")[choice.stream]
            data = member(group, "ChannelData")
            chunk = _checked_chunk(path, data)
            channels = read_channels(path, group, data.shape[0])
            timebase, self._offset_us = read_timebase(path, group, channels.tick_us, data.shape[1])
            self._dataset, self._stored_rows = data.name, channels.rows
            untimed = data.shape[1] - timebase.size
            details = _details(member(file, "Data").attrs)
        self.zero, self.gain_uv = channels.zero, channels.gain_uv
        self.tile = (chunk[0] * max(_TILE_VALUES // (chunk[0] * chunk[1]), 1), chunk[1])
        source = Source(
            path=path,
            identity=f"{hdf5.identity(path)}/{choice.recording}/{choice.stream}",
            choice=choice,
            choices=tuple(choices),
            is_default_stream=choice == choose_stream(path, choices, choice.recording, None),
            is_voltage=channels.is_voltage,
            offset_s=self._offset_us / 1e6,
            chip_serial=details.get("Chip serial number", ""),
            hardware_band_hz=channels.hardware_band_hz,
            simulated=details.get("Software", "").startswith(SIMULATOR),
            details=details,
            warnings=(*channels.warnings, *_cautions(choice, choices, untimed)),
        )
        names = f"{details.get('Chip', '')} | {details.get('Layout in file', '')}"
        super().__init__(source, channels.labels, detect_layout(channels.labels, names), timebase)

    @cached_property
    def events(self) -> list[Markers]:
        with hdf5.reading_structure(self.source.path) as file:
            group = recording_group(file, self.source.choice.recording)
            return read_markers(self.source.path, group, self._offset_us)

    @contextmanager
    def reader(self, expected: int) -> Iterator[BlockReader]:
        from mealfp.model.readers.chunks import ChunkReader, UnreadableChunkError  # Loads the compiler.

        def blocks(rows: slice, first: int, stop: int) -> Iterator[np.ndarray]:
            wanted = self._stored_rows[rows]
            span = slice(int(wanted[0]), int(wanted[-1]) + 1)
            try:
                for block in chunks(span, first, stop):
                    yield block if len(block) == len(wanted) else block[wanted - span.start]
            except UnreadableChunkError as error:
                self._require_unchanged()
                start_s, last_s = self.timebase.times([error.args[0], error.args[1] - 1])
                raise DamagedDataError(self.source.path.name, start_s, last_s + 1 / self.rate_hz) from error

        self._require_unchanged()
        with hdf5.opened(self.source.path) as file:
            chunks = ChunkReader(file[self._dataset], expected)
            yield blocks
        self._require_unchanged()

    def _require_unchanged(self) -> None:
        if hdf5.stamp(self.source.path) != self._stamp:
            raise MealfpError(
                f"{self.source.path.name} has changed since it was opened; it may still be being written. "
                "Wait until that has finished, then open it again."
            )


def _checked_chunk(path: Path, data: h5py.Dataset) -> tuple[int, int]:
    if data.ndim != 2 or data.dtype.kind not in "iuf":
        raise hdf5.damaged(path, "ChannelData is not a table of numbers")
    height, width = data.chunks or (1, 1)
    limits.require_within(
        height * width * data.dtype.itemsize / 1e6,
        limits.CHUNK_MB,
        subject=path.name,
        unit="MB in each compressed chunk",
        fix="Export it again with Multi Channel DataManager.",
    )
    plan = data.id.get_create_plist()
    for code in (plan.get_filter(index)[0] for index in range(plan.get_nfilters())):
        if not h5py.h5z.filter_avail(code):
            raise MealfpError(
                f"{path.name} is compressed with HDF5 filter {code}, which is not installed. Export it "
                "again with Multi Channel DataManager."
            )
    return height, width


def _details(attributes: h5py.AttributeManager) -> dict[str, str]:
    def stated(name: str) -> str:
        return text(attributes.get(name, ""))

    date = stated("Date")
    with suppress(OverflowError, ValueError):
        if (ticks := int(stated("DateInTicks"))) > 0:
            date = f"{datetime.min + timedelta(microseconds=ticks // 10):%Y-%m-%d %H:%M:%S}"
    details = {
        "Recorded": date,
        "Chip": stated("MeaName"),
        "Layout in file": stated("MeaLayout"),
        "Chip serial number": stated("MeaSN"),
        "Software": f"{stated('ProgramName')} {stated('ProgramVersion')}".strip(),
        "Comment": stated("Comment"),
    }
    return {name: value for name, value in details.items() if value}


def _cautions(choice: StreamChoice, choices: list[StreamChoice], untimed: int) -> Iterator[str]:
    if not choice.acquired:
        yield (
            f"Stream {choice.stream} ({choice.label}) was derived from another, usually by filtering. "
            "Slow activity may be missing from it."
        )
    if (count := len({other.recording for other in choices})) > 1:
        yield f"The file holds {count} recordings; this is recording {choice.recording}."
    if untimed > 0:
        yield f"The last {untimed} samples have no time stamp and are left out. The file may be incomplete."
