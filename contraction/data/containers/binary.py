"""Recognise binary files by their first bytes, and load their arrays."""

from __future__ import annotations

import io
import math
import struct
import warnings
import zipfile
import zlib
from collections.abc import Iterator

import numpy as np

import sosframe as sf
from contraction.data.containers.arrays import Unreadable, Variable
from contraction.data.containers.hdf5 import load_hdf5
from contraction.data.containers.parquet import load_parquet
from contraction.data.containers.trees import flatten
from contraction.data.errors import DataError
from contraction.data.limits import check_bytes

_MATRIX, _COMPRESSED = 14, 15  # types of element in a .mat file
_FUNCTION = 16  # a class of array there
_OBJECT = "a MATLAB object such as a table; save plain arrays, or use writetable"
_REFUSED = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted workbook; save it as .xlsx, or the sheet as CSV",
    b"\x1f\x8b": "compressed twice; unpack it first",
    b"\xfd7zXZ": "compressed; unpack it first",
    b"# Created by Octave": "in Octave's text format; save it again with save('-v7', name)",
    b"\x80\x04\x95": "a pickle, which is never loaded; save it as .npz or CSV",
    b"\x80\x05\x95": "a pickle, which is never loaded; save it as .npz or CSV",
}


def load_variables(label: str, content: bytes) -> list[Variable] | None:
    """The named arrays in a binary file, or None if the content may be text."""
    for magic, what in _REFUSED.items():
        if content.startswith(magic):
            raise DataError(f"{label} is {what}")
    if content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        kind, load = ".npz", _npz
    elif content.startswith(b"\x93NUMPY"):
        kind, load = ".npy", _npy
    elif content.startswith(b"PAR1\x15"):
        kind, load = "Parquet", load_parquet
    elif content.startswith((b"MATLAB 7.3", b"\x89HDF")):
        kind, load = "MATLAB v7.3 or HDF5", _hdf5
    elif _is_version_4(content) or (
        content.startswith(b"MATLAB") and content[126:128] in (b"IM", b"MI")
    ):
        kind, load = ".mat", _mat
    elif content.startswith(b"MATLAB 5.0 MAT-file"):
        raise DataError(f"{label} is a damaged .mat file: it is cut short")
    else:
        return None
    try:
        return list(load(label, io.BytesIO(content)))
    except (DataError, sf.TooLargeError, sf.MissingExtraError):
        raise
    except Exception as error:  # the libraries raise a dozen kinds for a damaged file
        raise DataError(f"{label} is a damaged {kind} file: {error}") from error


def _is_version_4(content: bytes) -> bool:
    """Version 4 has no mark, but starts with a type code, a shape, a flag and a name."""
    for order in "<>" if len(content) > 20 else "":
        code, rows, columns, imaginary, length = struct.unpack_from(order + "5i", content)
        typed = 0 <= code < 5000 and code % 1000 <= 52 and code % 10 <= 2 and imaginary in (0, 1)
        if (
            typed
            and min(rows, columns, length - 2) >= 0
            and content[19 + length : 20 + length] == b"\0"
        ):
            return True
    return False


def _check_unpacked(label: str, content: bytes) -> None:
    """Refuse a .mat file of version 5 to 7 that unpacks past the limit, in structs and cells too.

    It is a tree of elements, each a type and a size of four bytes, and then its data.
    """
    order = "<" if content[126:128] == b"IM" else ">"
    pending, unpacked, entries = [memoryview(content)[128:]], 0, 0
    while pending:
        if len(view := pending.pop()) < 8:
            continue
        kind, size = struct.unpack_from(order + "2I", view)
        check_bytes(8 * (entries := entries + 8), label)  # each element becomes an object
        size = 0 if kind >> 16 else size  # a small element lies within its tag
        body = view[8 : 8 + size]
        pending.append(view[8 + size + (0 if kind == _COMPRESSED else -size % 8) :])
        if kind == _COMPRESSED:  # it holds one element, whose tag gives the size
            (inner,) = struct.unpack(order + "4xI", zlib.decompressobj().decompress(body, 8))
            check_bytes(unpacked := unpacked + inner, label)
            pending.append(memoryview(zlib.decompressobj().decompress(body, inner + 8)))
        elif kind == _MATRIX and size:
            flags, length = struct.unpack_from(order + "8xI8xI", body)
            if flags % 256 < _FUNCTION:  # the later classes give no shape
                shape = np.frombuffer(body[24 : 24 + min(length, 128)], order + "u4")
                check_bytes(8 * (entries := entries + math.prod(shape.tolist())), label)
            pending.append(body)


def _fields(name: str, array: np.ndarray) -> list[Variable]:
    return [(field, array[field]) for field in array.dtype.names or ()] or [(name, array)]


def _npy(label: str, stream: io.BytesIO) -> Iterator[Variable]:
    yield from _fields("array", np.load(stream, allow_pickle=False))


def _npz(label: str, stream: io.BytesIO) -> Iterator[Variable]:
    with zipfile.ZipFile(stream) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        if not members:
            raise DataError(
                f"{label} is an archive without arrays, or a workbook that is not .xlsx; "
                "unpack the archive, or save the sheet as CSV"
            )
        check_bytes(sum(member.file_size for member in members), label)
        for member in members:
            name = member.filename.removesuffix(".npy")
            try:
                with archive.open(member) as file:
                    yield from _fields(name, np.lib.format.read_array(file, allow_pickle=False))
            except ValueError as error:
                if "allow_pickle" not in str(error):
                    raise
                yield name, Unreadable("contains pickled objects, which are never loaded")


def _mat(label: str, stream: io.BytesIO) -> Iterator[Variable]:
    from scipy.io import loadmat

    if not _is_version_4(stream.getvalue()):
        _check_unpacked(label, stream.getvalue())
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        variables = loadmat(stream, simplify_cells=True)
    variables = {name: value for name, value in variables.items() if name[:2] != "__"}
    if variables and all(_is_object(value) for value in variables.values()):
        raise DataError(f"{label} contains {_OBJECT}")
    closed = Unreadable(f"is {_OBJECT}", may_hold_columns=True)
    yield from flatten({name: closed if _is_object(v) else v for name, v in variables.items()})


def _is_object(value: object) -> bool:
    """Whether SciPy could not decode a variable. Its versions name the parts of one differently."""
    from scipy.io.matlab import MatlabOpaque

    fields = getattr(getattr(value, "dtype", None), "names", None) or ()
    return isinstance(value, MatlabOpaque) or "_TypeSystem" in fields


def _hdf5(label: str, stream: io.BytesIO) -> Iterator[Variable]:
    yield from flatten(load_hdf5(label, stream))
