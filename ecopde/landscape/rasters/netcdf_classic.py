"""How long a NetCDF-3 file must be, by its header and the format's specification.

The library reads zeros beyond the end of such a file, and takes as much memory as any count in
its header asks for. So the header is walked here first.
"""

import math
import os
from typing import BinaryIO

#: Every item of the header fills whole words of so many bytes.
_WORD = 4
#: For each version of the format, the bytes of a count and of a place in the file.
_VERSIONS = {b"CDF\x01": (4, 4), b"CDF\x02": (4, 8), b"CDF\x05": (8, 8)}
#: The bytes of each type of value, by its number.
_TYPE_SIZES = dict(enumerate((1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8), 1))


def check_length(file: BinaryIO) -> None:
    """Raise ValueError unless `file` holds all that its header promises, or is not NetCDF-3."""
    if (widths := _VERSIONS.get(file.read(_WORD))) is None:
        return
    header = _ClassicHeader(file, *widths)
    try:
        needed = header.end_of_data()
    except LookupError:
        raise ValueError("its header makes no sense") from None
    if header.size < needed:
        raise ValueError(f"it has {header.size:,} of its {needed:,} bytes")


class _ClassicHeader:
    def __init__(self, file: BinaryIO, count_bytes: int, place_bytes: int) -> None:
        self._file, self._count_bytes, self._place_bytes = file, count_bytes, place_bytes
        self.size = os.fstat(file.fileno()).st_size

    def end_of_data(self) -> int:
        records, lengths = self._number(), []
        for _ in self._list():
            self._skip(1)
            lengths.append(self._number())
        self._skip_attributes()
        variables = [self._variable(lengths) for _ in self._list()]
        in_record = [size for _, size, has_records in variables if has_records]
        record = sum(in_record if len(in_record) == 1 else map(_padded, in_record))
        ends = (
            start + size + has_records * (records - 1) * record
            for start, size, has_records in variables
            if records or not has_records
        )
        return max(ends, default=0)

    def _variable(self, lengths: list[int]) -> tuple[int, int, bool]:
        """Where its values start, their bytes, and whether they come again in each record."""
        self._skip(1)
        shape = [lengths[self._number()] for _ in range(self._count(_WORD))]
        self._skip_attributes()
        size = _TYPE_SIZES[self._number(_WORD)] * math.prod(filter(None, shape))
        self._number()  # the same size, unless that is too large to be written here
        return self._number(self._place_bytes), size, shape[:1] == [0]

    def _skip_attributes(self) -> None:
        for _ in self._list():
            self._skip(1)
            self._skip(_TYPE_SIZES[self._number(_WORD)])

    def _list(self) -> range:
        self._number(_WORD)  # what kind of list it is
        return range(self._count(2 * _WORD))

    def _skip(self, item_bytes: int) -> None:
        self._file.seek(_padded(item_bytes * self._count(item_bytes)), os.SEEK_CUR)

    def _count(self, item_bytes: int) -> int:
        count = self._number()
        if count * item_bytes > self.size - self._file.tell():
            raise ValueError("its header runs past its end")
        return count

    def _number(self, width: int | None = None) -> int:
        width = width or self._count_bytes
        if len(word := self._file.read(width)) < width:
            raise ValueError("its header runs past its end")
        return int.from_bytes(word)


def _padded(count: int) -> int:
    return count + -count % _WORD
