"""Time blocks of a chunked HDF5 dataset, inflated outside h5py's lock where that is safe."""

from collections.abc import Iterator

import deflate
import h5py
import numpy as np

from mealfp.model.compiled import compiled

# A block should stay in the processor's cache between inflating and filtering.
_BLOCK_VALUES = 1 << 18
_PLAIN_BLOCK_VALUES = 1 << 21


class UnreadableChunkError(Exception):
    """Its arguments are the first and the stop index of samples that HDF5 cannot read."""


@compiled
def _unshuffle_32(planes: np.ndarray, out: np.ndarray, top: int, left: int) -> None:
    """Join four byte planes, (4, rows, samples), into ``out`` from (``top``, ``left``)."""
    width = planes.shape[2]
    for row in range(min(planes.shape[1], out.shape[0] - top)):
        a, b, c, d = planes[0, row], planes[1, row], planes[2, row], planes[3, row]
        line = out[top + row, left : left + width]
        for i in range(width):
            line[i] = np.int32(a[i]) | np.int32(b[i]) << 8 | np.int32(c[i]) << 16 | np.int32(d[i]) << 24


@compiled
def _unshuffle_16(planes: np.ndarray, out: np.ndarray, top: int, left: int, sign: int) -> None:
    """As ``_unshuffle_32``, for two planes. ``sign`` is 32768 for signed values and else 0."""
    width = planes.shape[2]
    for row in range(min(planes.shape[1], out.shape[0] - top)):
        a, b = planes[0, row], planes[1, row]
        line = out[top + row, left : left + width]
        for i in range(width):
            line[i] = ((np.int32(a[i]) | np.int32(b[i]) << 8) ^ sign) - sign


def _is_usual(dataset: h5py.Dataset) -> bool:
    """Whether the data is little-endian integers, shuffled and deflated, and nothing else."""
    if dataset.chunks is None or dataset.dtype.str not in ("<i4", "<i2", "<u2"):
        return False
    plan, size = dataset.id.get_create_plist(), dataset.dtype.itemsize
    filters = [plan.get_filter(index) for index in range(plan.get_nfilters())]
    return (
        [entry[0] for entry in filters] == [h5py.h5z.FILTER_SHUFFLE, h5py.h5z.FILTER_DEFLATE]
        and tuple(filters[0][2]) == (size,)
        and dataset.id.get_type().get_precision() == 8 * size
    )


class ChunkReader:
    """A ``BlockReader`` for a (channels, samples) dataset.

    The fast path knows one way of storing data. Any other, and any block in which a chunk is missing,
    skipped a filter or does not inflate, is left to h5py: so h5py alone decides what is corrupt.
    """

    def __init__(self, dataset: h5py.Dataset) -> None:
        self._dataset, self._stored = dataset, dataset.dtype
        self._chunk = dataset.chunks or (1, 1)
        self.fast = _is_usual(dataset)
        self._dtype = np.int32 if np.can_cast(self._stored, np.int32) else np.float64

    def __call__(self, rows: slice, first: int, stop: int) -> Iterator[np.ndarray]:
        height, width = rows.stop - rows.start, self._chunk[1]
        fast = self.fast and rows.start % self._chunk[0] == 0
        step = width * max((_BLOCK_VALUES if fast else _PLAIN_BLOCK_VALUES) // (height * width), 1)
        buffer = np.empty((height, step if fast else 0), dtype=np.int32)
        for left in range(first - first % width, stop if stop > first else 0, step):
            begin, end = max(left, first), min(left + step, stop)
            if fast and self._inflate(rows, left, end, buffer):
                yield np.ascontiguousarray(buffer[:, begin - left : end - left])
            else:
                yield self._plain(rows, begin, end)

    def _inflate(self, rows: slice, first: int, stop: int, out: np.ndarray) -> bool:
        height, width = self._chunk
        depth, read = self._stored.itemsize, self._dataset.id.read_direct_chunk
        for left in range(first, stop, width):
            for top in range(rows.start, rows.stop, height):
                try:
                    skipped, packed = read((top, left))
                    if skipped:
                        return False
                    plain = deflate.zlib_decompress(packed, depth * height * width)
                    planes = np.frombuffer(plain, dtype=np.uint8).reshape(depth, height, width)
                except (OSError, RuntimeError, ValueError, MemoryError, deflate.DeflateError):
                    return False
                if depth == 4:
                    _unshuffle_32(planes, out, top - rows.start, left - first)
                else:
                    sign = 32768 if self._stored.kind == "i" else 0
                    _unshuffle_16(planes, out, top - rows.start, left - first, sign)
        return True

    def _plain(self, rows: slice, first: int, stop: int) -> np.ndarray:
        width = self._chunk[1]
        try:
            block = np.ascontiguousarray(self._dataset[rows, first:stop], dtype=self._dtype)
        except OSError as error:
            chunks = (stop - 1) // width - first // width + 1
            if chunks == 1:
                left = first - first % width
                raise UnreadableChunkError(left, left + width) from error
            middle = (first // width + chunks // 2) * width
            return np.hstack([self._plain(rows, first, middle), self._plain(rows, middle, stop)])
        if self._stored.kind == "f" and not np.isfinite(block).all():
            broken = np.flatnonzero(~np.isfinite(block).all(axis=0))
            raise UnreadableChunkError(first + int(broken[0]), first + int(broken[-1]) + 1)
        return block
