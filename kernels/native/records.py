"""Records: rows of 32-bit fields, which a kernel and its twin read by the same names.

A table of records is one int32 array with the fields on its last axis. A field that is
annotated as a float is held by its bits.
"""

from typing import Annotated, Any, NamedTuple, TypeVar

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

R = TypeVar("R", bound=NamedTuple)
Int = Any
"""One field's int32 value, or its whole column."""
Float = Annotated[Any, "float32"]
"""The same for float32."""

RECORDS: list[Any] = []


def record(kind: type[R]) -> type[R]:
    """Declares the NamedTuple as a struct in `arguments.h`."""
    RECORDS.append(kind)
    return kind


def float_fields(kind: Any) -> list[str]:
    """The names of a record's fields that hold floats."""
    annotations = kind.__annotations__
    return [name for name in annotations if annotations[name] == Float]


def packed(columns: NamedTuple) -> np.ndarray:
    """int32 [..., fields], on the host. Columns are broadcast against each other."""
    floats = float_fields(type(columns))
    words = []
    for name, column in columns._asdict().items():
        if name in floats:
            column = np.asarray(column, np.float32).view(np.int32)
        words.append(np.asarray(column))
    records = np.stack(np.broadcast_arrays(*words), axis=-1)
    return records.astype(np.int32)


def unpacked(kind: type[R], words: Array) -> R:
    """The fields of int32 [..., fields] `words`."""
    floats = float_fields(kind)
    columns = zip(kind._fields, jnp.moveaxis(words, -1, 0))
    return kind._make(
        lax.bitcast_convert_type(column, jnp.float32) if name in floats else column
        for name, column in columns
    )
