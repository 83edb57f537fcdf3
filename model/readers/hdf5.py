"""Opening HDF5 files safely, and saying plainly why one does not open."""

import errno
import hashlib
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from mealfp.model.errors import MealfpError


@contextmanager
def opened(path: Path) -> Iterator[h5py.File]:
    """The file, read-only. Held only while it is read, so that no lock is left on it."""
    try:
        file = h5py.File(path, "r")
    except OSError as error:
        reason = str(error).lower()
        if error.errno == errno.EAGAIN or "unable to lock" in reason or "already open" in reason:
            raise MealfpError(
                f"{path.name} is still being written, or was never closed. Wait until the recording, "
                "export or copy has finished, then open it again."
            ) from error
        if "truncated" in reason:
            raise MealfpError(
                f"{path.name} is truncated: it is shorter than its header says. If it is still being "
                "copied, wait; otherwise copy or export it again."
            ) from error
        raise damaged(path) from error
    with file:
        yield file


def damaged(path: Path, what: str = "its structure cannot be read") -> MealfpError:
    return MealfpError(
        f"{path.name} is corrupt or incomplete: {what}. If it is still being written, wait; otherwise "
        "copy or export it again."
    )


@contextmanager
def reading_structure(path: Path) -> Iterator[h5py.File]:
    """Like ``opened``, with whatever a broken structure raises turned into a message."""
    with opened(path) as file:
        try:
            yield file
        except (OSError, KeyError, ValueError, RuntimeError, TypeError, IndexError, AttributeError) as error:
            raise damaged(path) from error


def member(group: h5py.Group, name: str) -> Any:
    """A group's child, which must be there and keep its data inside the file."""
    path = Path(group.file.filename)
    link = group.get(name, getlink=True)
    if link is None:
        raise damaged(path, f"{group.name.rstrip('/')}/{name} is missing")
    child = group[name] if isinstance(link, h5py.HardLink) else None
    if child is None or (isinstance(child, h5py.Dataset) and (child.is_virtual or child.external)):
        raise MealfpError(
            f"{path.name} keeps {name} behind a link, which is not followed. Export the recording as "
            "one self-contained file."
        )
    return child


def numbered(group: h5py.Group, prefix: str) -> dict[int, Any]:
    """The children named ``prefix`` + a number, in order of that number."""
    names = {name: name.removeprefix(prefix) for name in group if name.startswith(prefix)}
    numbers = sorted((int(rest), name) for name, rest in names.items() if rest.isdecimal())
    return {number: member(group, name) for number, name in numbers}


def text(value: Any) -> str:
    """An attribute or field as one clean line: UTF-8, else Windows-1252, without padding."""
    if isinstance(value, np.ndarray):
        value = value.flat[0] if value.size else ""
    if isinstance(value, str):
        value = value.encode("utf-8", "surrogateescape")
    if isinstance(value, bytes):
        try:
            value = value.decode("utf-8")
        except UnicodeDecodeError:
            value = value.decode("cp1252", "replace")
    printable = "".join(letter if letter.isprintable() else " " for letter in str(value)[:2000])
    return " ".join(printable.split())


def stamp(path: Path) -> tuple[int, int]:
    """What changes when a file is written to or replaced."""
    try:
        status = path.stat()
    except OSError as error:
        raise MealfpError(f"{path} is gone. Put it back, or open it where it is now.") from error
    return status.st_size, status.st_mtime_ns


def identity(path: Path) -> str:
    """A fingerprint that differs for a replaced file, also one of the same size and date."""
    with path.open("rb") as file:
        status = os.fstat(file.fileno())
        facts = (status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino)
        digest = hashlib.sha256(repr(facts).encode())
        for part in range(8):
            file.seek(status.st_size * part // 8)
            digest.update(file.read(4096))
    return digest.hexdigest()
