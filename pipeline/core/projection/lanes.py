"""Teaches numba a number for each of eight policies, which the processor works on at once.

`Lanes` follow numpy's arithmetic, digit for digit, so a formula is written as for one policy. Only
a choice that differs among the policies needs `where` in place of `if`. The body of each function
here says what it means, and its decorator gives the instructions that numba compiles instead.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_model
from numpy.typing import NDArray

LANES = 8
Lanes = NDArray[np.float64]
Mask = NDArray[np.bool_]
Column = NDArray[np.float64]  # Lanes for each month or year
Number = Lanes | float
Function = TypeVar("Function", bound=Callable[..., Any])


class _Vector(types.Type):
    def __init__(self, element: Any) -> None:
        self.element = element
        super().__init__(f"Lanes({element})")


class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        element = manager.lookup(vector.element).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, LANES))  # type: ignore[no-untyped-call]


register_model(_Vector)(_Model)
_LANES, _MASK = _Vector(types.float64), _Vector(types.boolean)
_FLOATS, _WHOLE = ir.VectorType(ir.DoubleType(), LANES), ir.VectorType(ir.IntType(64), LANES)


def _compiled_as(
    result: Callable[..., Any], build: Callable[..., Any]
) -> Callable[[Function], Function]:
    """`result` gives the type from those of the arguments, or None if this is not for them."""

    def register(function: Function) -> Function:
        def generic(_: object, arguments: Any, __: object) -> Any:
            found = result(*arguments)
            return None if found is None else found(*arguments)

        typing = type("Typing", (AbstractTemplate,), {"key": function, "generic": generic})
        infer_global(function, types.Function(typing))
        is_operator = function.__module__ == "_operator"
        pairs = ((_Vector, _Vector), (_Vector, types.Number), (types.Number, _Vector))
        for arguments in pairs if is_operator else [(types.VarArg(types.Any),)]:
            lower_builtin(function, *arguments)(build)
        return function

    return register


def _lane_by_lane(result: Any, build: Callable[..., Any]) -> Callable[[Function], Function]:
    """A plain number among the arguments stands for itself in every lane."""

    def lower(context: Any, b: Any, signature: Any, values: Any) -> Any:
        typed = zip(values, signature.args, strict=True)
        return build(b, *(_spread(context, b, value, kind) for value, kind in typed))

    return _compiled_as(lambda *kinds: result if {_LANES, _MASK} & set(kinds) else None, lower)


def _spread(context: Any, b: Any, value: Any, kind: Any) -> Any:
    if isinstance(kind, _Vector):
        return value
    return _joined(b, [context.cast(b, value, kind, types.float64)] * LANES)


def _joined(b: Any, elements: list[Any]) -> Any:
    vector = ir.Constant(ir.VectorType(elements[0].type, LANES), None)
    for lane, element in enumerate(elements):
        vector = b.insert_element(vector, element, cgutils.int32_t(lane))
    return vector


def _llvm(b: Any, name: str, *vectors: Any, result: Any = None) -> Any:
    kind = vectors[0].type
    signature = ir.FunctionType(result or kind, [vector.type for vector in vectors])
    suffix = f"v{LANES}{kind.element.intrinsic_name}"
    return b.call(
        cgutils.get_or_insert_function(b.module, signature, f"llvm.{name}.{suffix}"), vectors
    )


_OPERATORS: list[tuple[str, Any, Callable[..., Any]]] = [
    ("add iadd", _LANES, ir.IRBuilder.fadd),
    ("sub isub", _LANES, ir.IRBuilder.fsub),
    ("mul imul", _LANES, ir.IRBuilder.fmul),
    ("truediv", _LANES, ir.IRBuilder.fdiv),
    ("floordiv", _LANES, lambda b, x, y: _llvm(b, "floor", b.fdiv(x, y))),  # of whole numbers
    ("pow", _LANES, lambda b, x, y: _llvm(b, "pow", x, y)),
    ("lt", _MASK, lambda b, x, y: b.fcmp_ordered("<", x, y)),
    ("le", _MASK, lambda b, x, y: b.fcmp_ordered("<=", x, y)),
    ("eq", _MASK, lambda b, x, y: b.fcmp_ordered("==", x, y)),
    ("ge", _MASK, lambda b, x, y: b.fcmp_ordered(">=", x, y)),
    ("gt", _MASK, lambda b, x, y: b.fcmp_ordered(">", x, y)),
    ("and_", _MASK, ir.IRBuilder.and_),
]
for _names, _result, _build in _OPERATORS:
    for _name in _names.split():
        _lane_by_lane(_result, _build)(getattr(operator, _name))


def _through_libm(name: str) -> Callable[..., Any]:
    def build(b: Any, x: Any) -> Any:
        signature = ir.FunctionType(x.type.element, [x.type.element])
        function = cgutils.get_or_insert_function(b.module, signature, name)
        return _joined(b, [b.call(function, [one]) for one in _parted(b, x)])

    return build


def _parted(b: Any, vector: Any) -> list[Any]:
    return [b.extract_element(vector, cgutils.int32_t(lane)) for lane in range(LANES)]


def _look_up(context: Any, b: Any, table: Any, kind: Any, positions: Any) -> Any:
    data = context.make_array(kind)(context, b, table).data
    found = _joined(b, [b.load(b.gep(data, [n])) for n in _parted(b, b.fptosi(positions, _WHOLE))])
    return found if kind.dtype == types.float64 else b.sitofp(found, _FLOATS)


def _look_up_each(context: Any, b: Any, signature: Any, values: Any) -> Any:
    tables = zip(cgutils.unpack_tuple(b, values[0]), signature.args[0], strict=True)
    found = [_look_up(context, b, table, kind, values[1]) for table, kind in tables]
    return context.make_tuple(b, signature.return_type, found)


def _point_at(context: Any, b: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, b, values[0]).data
    return b.bitcast(data, context.get_value_type(signature.return_type))


@_compiled_as(lambda _: _LANES, lambda c, b, s, x: _spread(c, b, x[0], s.args[0]))
def same(x: float) -> Lanes:
    return np.full(LANES, x, np.float64)


@_compiled_as(lambda: _LANES, lambda _, b, *__: b.sitofp(_WHOLE(list(range(LANES))), _FLOATS))
def lane_numbers() -> Lanes:
    return np.arange(LANES, dtype=np.float64)


@_lane_by_lane(_LANES, ir.IRBuilder.select)
def where(condition: Mask, x: Number, otherwise: Number) -> Lanes:
    return np.where(condition, x, otherwise)


@_lane_by_lane(_LANES, lambda b, x, y: b.select(b.fcmp_ordered("<", x, y), x, y))
def least(x: Number, y: Number) -> Lanes:
    return np.where(x < y, x, y)


@_lane_by_lane(_LANES, lambda b, x, y: b.select(b.fcmp_ordered(">", x, y), x, y))
def greatest(x: Number, y: Number) -> Lanes:
    return np.where(x > y, x, y)


@_lane_by_lane(_LANES, lambda b, x: _llvm(b, "sqrt", x))
def sqrt(x: Lanes) -> Lanes:
    return np.sqrt(x)


@_lane_by_lane(_LANES, _through_libm("log1p"))
def log1p(x: Lanes) -> Lanes:
    return np.log1p(x)


@_lane_by_lane(_LANES, _through_libm("expm1"))
def expm1(x: Lanes) -> Lanes:
    return np.expm1(x)


@_lane_by_lane(types.boolean, lambda b, x: _llvm(b, "vector.reduce.or", x, result=x.type.element))
def some(condition: Mask) -> bool:
    return bool(condition.any())


@_lane_by_lane(
    types.int64,
    lambda b, x: _llvm(b, "vector.reduce.add", b.fptosi(x, _WHOLE), result=_WHOLE.element),
)
def whole_sum(x: Lanes) -> int:
    return int(x.astype(np.int64).sum())


@_compiled_as(lambda *_: types.float64, lambda _, b, __, x: b.extract_element(*x))
def in_lane(x: Lanes, lane: int) -> float:
    return float(x[lane])


@_compiled_as(lambda *_: _LANES, lambda c, b, s, x: _look_up(c, b, x[0], s.args[0], x[1]))
def at(table: NDArray[Any], positions: Lanes) -> Lanes:
    """The table is in one piece, and no position is checked."""
    return table[positions.astype(np.int64)].astype(np.float64)


@_compiled_as(lambda tables, _: types.UniTuple(_LANES, len(tables)), _look_up_each)
def each_at(tables: tuple[NDArray[Any], ...], positions: Lanes) -> tuple[Lanes, ...]:
    return tuple(at(table, positions) for table in tables)


@_compiled_as(lambda _: types.CPointer(_LANES), _point_at)
def column(room: NDArray[np.float64]) -> Column:
    """`room` must come from `new_columns`."""
    return room


def new_columns(count: int, length: int) -> NDArray[np.float64]:
    """Lanes are stored only at a multiple of their own size."""
    spare = np.zeros((count * length + 1) * LANES)
    start = -spare.ctypes.data // spare.itemsize % LANES
    return spare[start : start - LANES].reshape(count, length, LANES)
