"""The variables of a MATLAB v7.3 file, which is an HDF5 file."""

from __future__ import annotations

import io
from typing import TYPE_CHECKING

import numpy as np

import sosframe as sf
from contraction.data.containers.arrays import Described, Unreadable
from contraction.data.limits import check_bytes

if TYPE_CHECKING:
    from h5py import Dataset, Group

_UNIT_KEYS = ("unit", "units")
_NUMERIC = ("double", "single", "logical", "int", "uint")


def load_hdf5(label: str, stream: io.BytesIO) -> dict[str, object]:
    """Arrays by name, and each struct as a dict of them."""
    h5py = sf.import_extra("h5py", "hdf5")
    matlab, unpacked = stream.getvalue().startswith(b"MATLAB"), 0

    def members(group: Group, depth: int) -> dict[str, object]:
        return {name: member(group, name, depth) for name in group if not name.startswith("#")}

    def member(group: Group, name: str, depth: int) -> object:
        nonlocal unpacked
        check_bytes(unpacked := unpacked + 1024, label)  # links may repeat a group many times
        # Links and external storage would read other files than the one that was named.
        if not isinstance(group.get(name, getlink=True), h5py.HardLink):
            return Unreadable("is a link, which is never followed")
        item = group[name]
        kind = item.attrs.get("MATLAB_class", "double")
        kind = kind.decode("ascii", "replace") if isinstance(kind, bytes) else str(kind)
        if isinstance(item, h5py.Group) and not depth and "MATLAB_sparse" not in item.attrs:
            return members(item, 1)
        if not isinstance(item, h5py.Dataset):
            return Unreadable("is a nested struct or a sparse matrix; save plain arrays")
        if not kind.startswith(_NUMERIC) or item.dtype.kind not in "biuf" or item.shape is None:
            what = "complex or not numeric" if kind.startswith(_NUMERIC) else f"a {kind[:40]!r}"
            return Unreadable(f"is {what}; save plain arrays, or use writetable")
        if item.external or item.is_virtual:
            return Unreadable("is stored in another file, which is never opened")
        if item.attrs.get("MATLAB_empty"):
            return np.zeros((0, 0))
        check_bytes(unpacked := unpacked + 8 * item.size, label)
        values = np.asarray(item[()])
        # MATLAB stores column by column.
        return Described(np.squeeze(values.T) if matlab else values, _unit(item))

    with h5py.File(stream, "r") as file:
        return members(file, 0)


def _unit(item: Dataset) -> str:
    """The unit in an attribute of a data set, where it is one piece of text."""
    for name in item.attrs:
        if name.casefold() in _UNIT_KEYS and len(found := np.ravel(item.attrs[name]).tolist()) == 1:
            text = found[0].decode("utf-8", "replace") if isinstance(found[0], bytes) else found[0]
            return text.strip() if isinstance(text, str) else ""
    return ""
