"""Sixteen float32 values as one, for kernels whose loops the compiler would not vectorise.

Inside a kernel, `+`, `-`, `*` and `/` work on lanes and mix them with numbers. LLVM maps them onto
the vector registers of any processor. Arrays are contiguous float32, addressed by flat position,
and nothing checks their bounds. A helper takes `start(array)`, not the array, whose reference count
would cost more than the helper's work. The kernel cache misses edits here: clear it after one.
Of numba, only its documented interface for extensions is used.
"""

import math
import operator
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

SIMD_WIDTH = 16
Vector = Any
Floats = Any

_VECTOR = ir.VectorType(ir.FloatType(), SIMD_WIDTH)
_INDEX = ir.IntType(32)
_FAST = ("fast",)


def simd_array(*shape: int) -> np.ndarray:
    """An empty float32 array that starts on a cache line, so that no load of it straddles two."""
    size = math.prod(shape)
    spare = np.empty(size + SIMD_WIDTH, np.float32)
    skip = -spare.ctypes.data // spare.itemsize % SIMD_WIDTH
    return spare[skip : skip + size].reshape(shape)


def simd_zeros(*shape: int) -> np.ndarray:
    """A `simd_array` of zeros."""
    array = simd_array(*shape)
    array.fill(0)
    return array


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__("Vector")


_TYPE = _VectorType()
_POINTER = types.CPointer(types.float32)


@register_model(_VectorType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _pick(builder: Any, vector: Any, positions: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INDEX, SIMD_WIDTH), positions))


def _convert(context: Any, builder: Any, value: Any, given: Any, wanted: str) -> Any:
    if wanted == "a":
        return value if given == _POINTER else context.make_array(given)(context, builder, value).data
    if wanted == "i":
        return context.cast(builder, value, given, types.intp)
    if given == _TYPE:
        return value
    number = context.cast(builder, value, given, types.float32)
    return _pick(builder, builder.insert_element(_VECTOR(None), number, _INDEX(0)), [0] * SIMD_WIDTH)


def _fits(given: Any, wanted: str) -> bool:
    if wanted == "a":
        is_array = isinstance(given, types.Array) and given.dtype == types.float32 and given.layout == "C"
        return is_array or given == _POINTER
    return isinstance(given, types.Integer if wanted == "i" else (types.Number, _VectorType))


def _primitive(kinds: str, result: Any = _TYPE, function: Any = None) -> Callable[[Any], Any]:
    """Makes an emitter of LLVM code callable in kernels. `kinds`: (a)rray, (i)nteger or (l)anes."""

    def register(emit: Any) -> Any:
        def typed(*given: Any) -> Any:
            fits = all(map(_fits, given, kinds)) and (not function or _TYPE in given)
            return result if fits else None

        # numba reads the number of arguments from the typer, and would pack `*given` into a tuple.
        typers = [
            lambda a: typed(a),
            lambda a, b: typed(a, b),
            lambda a, b, c: typed(a, b, c),
            lambda a, b, c, d: typed(a, b, c, d),
        ]

        def lower(context: Any, builder: Any, call: Any, values: Any) -> Any:
            converted = (
                _convert(context, builder, *each) for each in zip(values, call.args, kinds, strict=True)
            )
            value = emit(builder, *converted)
            return context.get_dummy_value() if result == types.void else value

        type_callable(function or emit)(lambda _: typers[len(kinds) - 1])
        mixes = [(_TYPE, _TYPE), (_TYPE, types.Number), (types.Number, _TYPE)]
        for arguments in mixes if function else [(types.Any,) * len(kinds)]:
            lower_builtin(function or emit, *arguments)(lower)
        return emit

    return register


def _arithmetic(name: str, instruction: str) -> None:
    for function in (getattr(operator, name), getattr(operator, f"i{name}")):
        _primitive("ll", function=function)(lambda b, x, y: getattr(b, instruction)(x, y, flags=_FAST))


for _names in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    _arithmetic(*_names)


def _address(builder: Any, data: Any, at: Any, vector: Any = _VECTOR) -> Any:
    return builder.bitcast(builder.gep(data, [at]), vector.as_pointer())


def _call(builder: Any, name: str, value: Any) -> Any:
    module, name = builder.module, f"llvm.{name}.v{SIMD_WIDTH}f32"
    declared = module.globals.get(name) or ir.Function(module, ir.FunctionType(_VECTOR, [_VECTOR]), name)
    return builder.call(declared, [value])


@_primitive("l")
def spread(_: Any, number: Any) -> Any:
    """`spread(number)`: the number in every lane."""
    return number


@_primitive("ai")
def load(builder: Any, data: Any, at: Any) -> Any:
    """`load(array, at)`: the sixteen values from a position on."""
    return builder.load(_address(builder, data, at), align=4)


@_primitive("ai", _POINTER)
def start(builder: Any, data: Any, at: Any) -> Any:
    """`start(array, at)`: the values from a position on. The array must outlive the kernel's call."""
    return builder.gep(data, [at])


def shuffler(positions: Iterable[int]) -> Callable[[Vector, Vector], Vector]:
    """A function for kernels that picks these sixteen of the 32 values in its two arguments."""
    order = ir.Constant(ir.VectorType(_INDEX, SIMD_WIDTH), list(positions))
    return _primitive("ll")(lambda builder, first, second: builder.shuffle_vector(first, second, order))


@_primitive("ail", types.void)
def store(builder: Any, data: Any, at: Any, value: Any) -> None:
    """`store(array, at, lanes)`."""
    builder.store(value, _address(builder, data, at), align=4)


@_primitive("llll")
def if_less(builder: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """`if_less(left, right, then, otherwise)`, lane by lane."""
    return builder.select(builder.fcmp_ordered("<", left, right), then, otherwise)


@_primitive("ll", types.intp)
def first_less(builder: Any, left: Any, right: Any) -> Any:
    """`first_less(left, right)`: the first lane in which `left` is less, or 16 if there is none."""
    bits = builder.bitcast(builder.fcmp_ordered("<", left, right), ir.IntType(SIMD_WIDTH))
    return builder.zext(builder.cttz(bits, ir.IntType(1)(0)), ir.IntType(8 * np.dtype(np.intp).itemsize))


@_primitive("l")
def magnitude(builder: Any, value: Any) -> Any:
    """`magnitude(lanes)`: the absolute values."""
    return _call(builder, "fabs", value)


@_primitive("l")
def root(builder: Any, value: Any) -> Any:
    """`root(lanes)`: the square roots."""
    return _call(builder, "sqrt", value)


@_primitive("ll")
def least(builder: Any, first: Any, second: Any) -> Any:
    """`least(first, second)`, lane by lane."""
    return builder.select(builder.fcmp_ordered("<", first, second), first, second)


@_primitive("ll")
def most(builder: Any, first: Any, second: Any) -> Any:
    """`most(first, second)`, lane by lane."""
    return builder.select(builder.fcmp_ordered(">", first, second), first, second)
