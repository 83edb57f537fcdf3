"""Opening a recording. A new format is one module and one line in ``_READERS``."""

import os
from pathlib import Path

from mealfp.model.errors import MealfpError
from mealfp.model.readers import mcs
from mealfp.model.recording import RawRecording

_READERS = [(mcs.recognises, mcs.McsRecording)]

_NEEDS_EXPORT = (".msrd", ".msrs", ".mcd")

#: File endings worth showing to someone who looks for a recording.
SUFFIXES = (".h5", ".hdf5", ".hdf", *_NEEDS_EXPORT)


def open_recording(
    path: str | os.PathLike[str], *, stream: int | str | None = None, recording: int | None = None
) -> RawRecording:
    """Open a recording, reading its metadata only.

    ``stream`` is a stream's number or label; the default is the electrode stream as it was acquired.
    ``recording`` is a recording's number in a file that holds several; the default is the first.
    """
    file = Path(path).expanduser().absolute()
    if file.suffix.lower() in _NEEDS_EXPORT:
        raise MealfpError(
            f"{file.name} is in the acquisition software's own format. Export it to HDF5 with "
            "Multi Channel DataManager and open the .h5 file."
        )
    try:
        if not file.exists():
            raise MealfpError(f"{file} does not exist. Check the path, and that its drive is connected.")
        if not file.is_file():
            raise MealfpError(f"{file} is not a file. Choose the recording's .h5 file.")
        with file.open("rb") as handle:
            if not handle.read(1):
                raise MealfpError(f"{file.name} is empty (0 bytes). Copy or export it again.")
    except OSError as error:
        raise MealfpError(
            f"{file} cannot be read: {error.strerror}. Check its permissions, and wait until no other "
            "program is still writing it."
        ) from error
    for recognises, reader in _READERS:
        if recognises(file):
            return reader(file, stream=stream, recording=recording)
    raise MealfpError(f"{file.name} is not an HDF5 file. Export the recording to HDF5 with Multi Channel DataManager.")
