"""Vectors of eight floats that kernels keep in registers, with + − * / between them.

numba's own vectorised loops spend their time on set-up and remainders when rows are short. Each
function here is defined in NumPy, which runs if the JIT is off, and then as LLVM instructions,
which any processor can run. Places in arrays are not checked. After a change here, clear numba's
cache: it watches only the kernels' own file. Importing this module imports numba.
"""

from __future__ import annotations

import inspect
import math
import operator
from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir  # type: ignore[import-untyped]
from numba import extending, types
from numba.core import cgutils

from metricdepth.plugin import Array

WIDTH = 8
_FLOATS = ir.VectorType(ir.DoubleType(), WIDTH)
_INDEX = ir.IntType(32)

# llvmlite has no type annotations.
_Builder: TypeAlias = Any  # an `ir.IRBuilder`
_Value: TypeAlias = Any  # an `ir.Value`: a pointer, a float or a vector


def load(array: Array, place: tuple[int, ...]) -> Array:
    """Return the entries from a place on, along the last axis."""
    return np.array(array[place[:-1]][place[-1] : place[-1] + WIDTH])


def store(array: Array, place: tuple[int, ...], vector: Array) -> None:
    array[place[:-1]][place[-1] : place[-1] + WIDTH] = vector


def spread(array: Array, place: tuple[int, ...]) -> Array:
    """Return copies of one entry."""
    return full(array[place])


def full(value: float) -> Array:
    return np.full(WIDTH, value)


def total(vector: Array) -> float:
    return float(vector.sum())


def root(vector: Array) -> Array:
    return np.asarray(np.sqrt(vector))


def if_above(left: Array, right: Array, then: Array, otherwise: Array) -> Array:
    return np.where(left > right, then, otherwise)


def aligned(*shape: int) -> Array:
    """Return zeros that start on a cache line, so that no vector straddles two."""
    size = math.prod(shape)
    room = np.zeros(size + WIDTH)
    start = -room.ctypes.data // room.itemsize % WIDTH
    return room[start : start + size].reshape(shape)


class _Vector(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__("metricdepth_vector")


@extending.register_model(_Vector)
class _VectorModel(extending.models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _Vector) -> None:
        super().__init__(manager, kind, _FLOATS)


def _define(function: Any, result: Any, kinds: list[type], emit: Callable[..., Any]) -> None:
    """Compile calls with ``emit(builder, *values)``. An array and a place make one pointer."""

    def typer(*given: Any) -> Any:
        matches = len(given) == len(kinds) and all(map(isinstance, given, kinds))
        return result if matches else None

    typer.__signature__ = inspect.signature(function)  # type: ignore[attr-defined]

    def lower(context: Any, builder: _Builder, signature: Any, values: Any) -> Any:
        if kinds[0] is types.Array:
            kind = signature.args[0]
            place = cgutils.unpack_tuple(builder, values[1])
            array = context.make_array(kind)(context, builder, values[0])
            values = cgutils.get_item_pointer(context, builder, kind, array, place), *values[2:]
        value = emit(builder, *values)
        return context.get_dummy_value() if result is types.none else value

    extending.type_callable(function)(lambda context: typer)
    extending.lower_builtin(function, *kinds)(lower)


def _load(builder: _Builder, pointer: _Value) -> _Value:
    return builder.load(builder.bitcast(pointer, _FLOATS.as_pointer()), align=8)


def _store(builder: _Builder, pointer: _Value, vector: _Value) -> None:
    builder.store(vector, builder.bitcast(pointer, _FLOATS.as_pointer()), align=8)


def _shuffled(builder: _Builder, vector: _Value, lanes: list[int]) -> _Value:
    return builder.shuffle_vector(vector, vector, ir.VectorType(_INDEX, len(lanes))(lanes))


def _full(builder: _Builder, value: _Value) -> _Value:
    return _shuffled(builder, builder.insert_element(_FLOATS(None), value, _INDEX(0)), [0] * WIDTH)


def _spread(builder: _Builder, pointer: _Value) -> _Value:
    return _full(builder, builder.load(pointer))


def _total(builder: _Builder, vector: _Value) -> _Value:
    """Add the upper half of the lanes to the lower half, until one lane is left."""
    while vector.type.count > 1:
        half = vector.type.count // 2
        lower = _shuffled(builder, vector, list(range(half)))
        upper = _shuffled(builder, vector, list(range(half, 2 * half)))
        vector = builder.fadd(lower, upper)
    return builder.extract_element(vector, _INDEX(0))


def _root(builder: _Builder, vector: _Value) -> _Value:
    kind = ir.FunctionType(_FLOATS, [_FLOATS])
    name = f"llvm.sqrt.v{WIDTH}f64"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [vector])


def _if_above(
    builder: _Builder, left: _Value, right: _Value, then: _Value, otherwise: _Value
) -> _Value:
    return builder.select(builder.fcmp_ordered(">", left, right), then, otherwise)


_PLACE = [types.Array, types.UniTuple]
_define(load, _Vector(), _PLACE, _load)
_define(store, types.none, [*_PLACE, _Vector], _store)
_define(spread, _Vector(), _PLACE, _spread)
_define(full, _Vector(), [types.Float], _full)
_define(total, types.float64, [_Vector], _total)
_define(root, _Vector(), [_Vector], _root)
_define(if_above, _Vector(), [_Vector] * 4, _if_above)
for _operators, _instruction in [
    ((operator.add, operator.iadd), ir.IRBuilder.fadd),
    ((operator.sub, operator.isub), ir.IRBuilder.fsub),
    ((operator.mul,), ir.IRBuilder.fmul),
    ((operator.truediv,), ir.IRBuilder.fdiv),
]:
    for _operator in _operators:  # "contract" fuses a product with a sum
        _define(_operator, _Vector(), [_Vector] * 2, partial(_instruction, flags=["contract"]))
