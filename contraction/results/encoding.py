"""Polynomials, regions and whole records as JSON."""

from __future__ import annotations

import json
import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

import sosframe as sf
from contraction.plants.terms import state_names
from contraction.proofs.budget import BudgetError
from contraction.proofs.fields import FORMATS, Record

MAX_BYTES = 500_000_000
MAX_DEPTH = 20
_TOO_DEEP = f"it is nested more than {MAX_DEPTH} levels deep"


def write_polynomial(polynomial: sf.Polynomial, n: int) -> list[list[list[int] | float]]:
    exponents, values = polynomial.to_arrays(state_names(n))
    return [list(pair) for pair in zip(exponents.tolist(), values.tolist(), strict=True)]


def read_polynomial(pairs: object, n: int) -> sf.Polynomial:
    if not isinstance(pairs, list):
        raise TypeError("a polynomial must be a list of [exponents, coefficient] pairs")
    values = [number(value, "a coefficient") for _, value in pairs]
    return sf.Polynomial.from_arrays([powers for powers, _ in pairs], values, state_names(n))


def write_region(region: sf.Ball | sf.Box | None) -> Record | None:
    if isinstance(region, sf.Ball):
        return {"kind": "ball", "center": region.center.tolist(), "radius": region.radius}
    if isinstance(region, sf.Box):
        return {"kind": "box", "lower": region.lower.tolist(), "upper": region.upper.tolist()}
    return None


def read_region(saved: Record | None, n: int) -> sf.Ball | sf.Box | None:
    if saved is None:
        return None

    def point(key: str) -> list[float]:
        if not isinstance(saved[key], list) or len(saved[key]) != n:
            raise ValueError(f"the region's {key} does not have {n} entries")
        return [number(value, f"the region's {key}") for value in saved[key]]

    if saved["kind"] == "ball":
        return sf.Ball(state_names(n), number(saved["radius"], "the radius"), point("center"))
    if saved["kind"] == "box":
        return sf.Box(state_names(n), point("lower"), point("upper"))
    raise ValueError(f"{saved['kind']!r:.40} is not a kind of region")


def number(value: object, what: str) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not math.isfinite(value):
        raise TypeError(f"{what} must be a finite number, not {value!r:.40}")
    return float(value)


def optional(value: object, what: str) -> float | None:
    return None if value is None else number(value, what)


def write_record(path: str | os.PathLike[str], record: Record) -> None:
    """One top-level field a line, so that the head of the file is readable."""
    fields = (f"{json.dumps(k)}: {json.dumps(v, allow_nan=False)}" for k, v in record.items())
    sf.write_atomically(path, "{\n" + ",\n".join(fields) + "\n}\n")


def read_record(path: str | os.PathLike[str]) -> Record:
    content = bytearray()
    with Path(path).open("rb") as file:
        size = os.fstat(file.fileno()).st_size  # 0 for a pipe, which must be counted as it comes
        while max(size, len(content)) <= MAX_BYTES and (chunk := file.read(2**20)):
            content += chunk
    if max(size, len(content)) > MAX_BYTES:
        raise sf.TooLargeError(f"{path} is past the limit of {MAX_BYTES:,} bytes")
    try:
        record = json.loads(content, object_pairs_hook=_without_repeats, parse_constant=_no_number)
    except RecursionError:
        raise sf.ModelError(f"{path} is not JSON that can be read: {_TOO_DEEP}") from None
    except ValueError as error:
        raise sf.ModelError(f"{path} is truncated or is not JSON: {error}") from None
    if not isinstance(record, dict) or "format" not in record:
        raise sf.ModelError(f'{path} is not a saved result: it has no "format" field')
    if type(record["format"]) is not int or record["format"] not in FORMATS:
        raise sf.ModelError(
            f"{path} has format {record['format']!r:.20}, but this release reads format 1 to "
            f"{FORMATS[-1]}"
        )
    return record


def _without_repeats(pairs: list[tuple[str, object]]) -> Record:
    """Readers differ on which of two equal keys counts, so such a file has no one meaning."""
    if len(fields := dict(pairs)) != len(pairs):
        raise ValueError("a field occurs twice")
    return fields


def _no_number(text: str) -> None:
    raise ValueError(f"{text} is not a finite number")


_CONTAINERS = (list, dict)


def count_values(record: Record) -> int:
    """How many JSON values a record holds. One too deep to copy or print is refused."""
    count = 0
    level: list[Record | list[object]] = [record]
    for _ in range(MAX_DEPTH):
        count += sum(map(len, level))
        inside = (node.values() if isinstance(node, dict) else node for node in level)
        level = [item for items in inside for item in items if isinstance(item, _CONTAINERS)]
    if level:
        raise ValueError(_TOO_DEEP)
    return count


@contextmanager
def well_formed(what: object) -> Iterator[None]:
    """Turn what goes wrong while walking a record into one clear error."""
    try:
        with np.errstate(all="ignore"):
            yield
    except BudgetError as error:
        raise sf.TooLargeError(
            f"{what} is past the verifier's budget: its {error} need far more work than those of "
            "any result of its size"
        ) from None
    except KeyError as error:
        raise sf.ModelError(f"{what} is malformed: the field {error} is missing") from None
    except (TypeError, ValueError, IndexError, AttributeError, ArithmeticError) as error:
        raise sf.ModelError(f"{what} is malformed: {error}") from None
    except StopIteration:
        raise sf.ModelError(f"{what} is malformed: a list is too short") from None
