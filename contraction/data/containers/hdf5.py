"""The variables of an HDF5 file, which a MATLAB v7.3 file is too."""

from __future__ import annotations

import io
from typing import TYPE_CHECKING

import numpy as np

import sosframe as sf
from contraction.data.containers.arrays import Described, Unreadable
from contraction.data.containers.trees import LABELS, MAX_DEPTH, UNITS
from contraction.data.limits import check_bytes

if TYPE_CHECKING:
    from h5py import Dataset, Group

_NUMERIC = ("double", "single", "logical", "int", "uint")


def load_hdf5(label: str, stream: io.BytesIO) -> dict[str, object]:
    """Arrays by name, and each struct, group or table as a dict of them."""
    h5py = sf.import_extra("h5py", "hdf5")
    matlab, unpacked = stream.getvalue().startswith(b"MATLAB"), 0

    def members(group: Group, above: tuple[Group, ...]) -> dict[str, object]:
        return {name: member(group, name, above) for name in group if not name.startswith("#")}

    def member(group: Group, name: str, above: tuple[Group, ...]) -> object:
        nonlocal unpacked
        check_bytes(unpacked := unpacked + 1024, label)  # links may repeat a group many times
        # Links and external storage would read other files than the one that was named.
        if not isinstance(group.get(name, getlink=True), h5py.HardLink):
            return Unreadable("is a link, which is never followed")
        item = group[name]
        kind = item.attrs.get("MATLAB_class", "double")
        kind = kind.decode("ascii", "replace") if isinstance(kind, bytes) else str(kind)
        if isinstance(item, h5py.Group) and "MATLAB_sparse" not in item.attrs:
            if item in above or len(above) >= MAX_DEPTH:
                return Unreadable(f"contains itself, or is nested past {MAX_DEPTH} levels")
            return members(item, (*above, item))
        if not isinstance(item, h5py.Dataset):
            return Unreadable("is a sparse matrix; save plain arrays")
        fields = [f for f in item.dtype.names or () if not matlab and item.dtype[f].kind in "biufS"]
        label_of_another = kind == "char" and name.casefold() in (*LABELS, *UNITS)
        numeric = kind.startswith(_NUMERIC) and (item.dtype.kind in "biuf" or fields)
        if not (numeric or label_of_another) or item.shape is None:
            what = "complex or not numeric" if kind.startswith(_NUMERIC) else f"a {kind[:40]!r}"
            return Unreadable(f"is {what}; save plain arrays, or use writetable")
        if item.external or item.is_virtual:
            return Unreadable("is stored in another file, which is never opened")
        if item.attrs.get("MATLAB_empty"):
            return np.zeros((0, 0))
        check_bytes(unpacked := unpacked + max(8, item.dtype.itemsize) * item.size, label)
        if fields:  # a table, with one record a row
            return {field: item[field] for field in fields}
        values = np.asarray(item[()])
        if label_of_another:
            return values.astype("<u2").tobytes().decode("utf-16-le", "replace")
        # MATLAB stores column by column.
        return Described(np.squeeze(values.T) if matlab else values, _unit(item))

    with h5py.File(stream, "r") as file:
        return members(file, (file,))


def _unit(item: Dataset) -> str:
    """The unit in an attribute of a data set, where it is one piece of text."""
    for name in item.attrs:
        if name.casefold() in UNITS and len(found := np.ravel(item.attrs[name]).tolist()) == 1:
            text = found[0].decode("utf-8", "replace") if isinstance(found[0], bytes) else found[0]
            return text.strip() if isinstance(text, str) else ""
    return ""
