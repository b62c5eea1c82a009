"""The columns of a Parquet file."""

from __future__ import annotations

import io
from collections.abc import Iterator

import sosframe as sf
from contraction.data.containers.arrays import Described, Unreadable, Variable
from contraction.data.containers.trees import UNITS
from contraction.data.limits import check_bytes, check_rows

_INDEX = "__index_level_0__"  # what pandas calls an index with no name


def load_parquet(label: str, stream: io.BytesIO) -> Iterator[Variable]:
    """Each column, with the unit in its metadata. The fields of a struct are named "a.b"."""
    arrow = sf.import_extra("pyarrow", "parquet")
    file = sf.import_extra("pyarrow.parquet", "parquet").ParquetFile(stream)
    facts = file.metadata
    check_rows(facts.num_rows, label)
    groups = [facts.row_group(k) for k in range(facts.num_row_groups)]
    values = sum(group.column(k).num_values for group in groups for k in range(group.num_columns))
    check_bytes(max(8 * values, sum(group.total_byte_size for group in groups)), label)
    table = file.read(use_threads=False)
    while any(arrow.types.is_struct(field.type) for field in table.schema):
        table = table.flatten()
    for field, column in zip(table.schema, table.columns, strict=True):
        name = field.name
        if name == _INDEX and arrow.types.is_temporal(field.type):
            name = "time"
        if arrow.types.is_nested(field.type):
            yield name, Unreadable("contains a list in each row; save one column for each quantity")
            continue
        stated = {key.lower(): text for key, text in (field.metadata or {}).items()}
        unit = next((stated[key.encode()] for key in UNITS if key.encode() in stated), b"")
        yield name, Described(column.to_numpy(), unit.decode("utf-8", "replace"))
