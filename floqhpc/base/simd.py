"""Vectors of eight doubles (four complex numbers) for numba kernels.

LLVM's own loop vectoriser gives up on butterflies with short strides. Explicit vector types do not
tie the code to one processor: LLVM splits them into whatever registers the machine has.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

_LANES = ir.VectorType(ir.DoubleType(), 8)


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(name="EightDoubles")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _LANES)


lanes = _Lanes()


def _address(context: Any, builder: Any, signature: Any, args: Any, kind: Any = _LANES) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.bitcast(builder.gep(data, [args[1]]), kind.as_pointer())


def _pick(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(ir.IntType(32), 8), order))


@intrinsic
def _load(typing: Any, array: Any, index: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=8)

    return lanes(array, types.int64), build


@intrinsic
def _gather(typing: Any, array: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def join(first: Any, second: Any) -> Any:
            count = 2 * first.type.count
            order = ir.Constant(ir.VectorType(ir.IntType(32), count), list(range(count)))
            return builder.shuffle_vector(first, second, order)

        pair = ir.VectorType(ir.DoubleType(), 2)
        items = [builder.load(_address(context, builder, signature, (args[0], i), pair), align=8) for i in args[1:]]
        return join(join(*items[:2]), join(*items[2:]))

    return lanes(array, *[types.int64] * 4), build


@intrinsic
def _load_twice(typing: Any, array: Any, index: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        four = builder.load(_address(context, builder, signature, args, ir.VectorType(ir.DoubleType(), 4)), align=8)
        return _pick(builder, four, [lane // 2 for lane in range(8)])

    return lanes(array, types.int64), build


@intrinsic
def _signed(typing: Any, vector: Any, states: Any, mask: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        words = ir.VectorType(ir.IntType(64), 8)
        masks = builder.insert_element(ir.Constant(words, ir.Undefined), args[2], ir.IntType(32)(0))
        bits = builder.and_(builder.bitcast(args[1], words), _pick(builder, masks, [0] * 8))
        count = cgutils.get_or_insert_function(builder.module, ir.FunctionType(words, [words]), "llvm.ctpop.v8i64")
        sign_bits = builder.shl(builder.call(count, [bits]), ir.Constant(words, [63] * 8))
        return builder.bitcast(builder.xor(builder.bitcast(args[0], words), sign_bits), _LANES)

    return lanes(lanes, lanes, types.int64), build


@intrinsic
def _store(typing: Any, array: Any, index: Any, vector: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, signature, args), align=8)

    return types.void(array, types.int64, lanes), build


@intrinsic
def _store_past_cache(typing: Any, array: Any, index: Any, vector: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        stored = builder.store(args[2], _address(context, builder, signature, args), align=64)
        stored.set_metadata("nontemporal", builder.module.add_metadata([ir.IntType(32)(1)]))

    return types.void(array, types.int64, lanes), build


@intrinsic
def _finish_stores(typing: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.fence("seq_cst")

    return types.void(), build


@intrinsic
def _transposed_four(typing: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def alternate(first: Any, second: Any, odd: int) -> Any:
            order = [4 * (lane // 2) + 2 * odd + lane % 2 for lane in range(8)]
            return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(ir.IntType(32), 8), order))

        for _ in range(2):
            args = [alternate(args[k], args[k + 1], odd) for odd in (0, 1) for k in (0, 2)]
        return context.make_tuple(builder, signature.return_type, args)

    return types.UniTuple(lanes, 4)(*[lanes] * 4), build


def _prefetcher(locality: int) -> Any:
    @intrinsic
    def hint(typing: Any, array: Any, index: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            pointer, number = ir.IntType(8).as_pointer(), ir.IntType(32)
            kind = ir.FunctionType(ir.VoidType(), [pointer, number, number, number])
            address = _address(context, builder, signature, args, ir.IntType(8))
            function = builder.module.declare_intrinsic("llvm.prefetch", [pointer], kind)
            builder.call(function, [address, number(0), number(locality), number(1)])  # for reading, of data

        return types.void(array, types.int64), build

    return hint


@intrinsic
def _repeat(typing: Any, values: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = ir.Constant(_LANES, ir.Undefined)
        for lane in range(8):
            value = builder.extract_value(args[0], lane % values.count)
            vector = builder.insert_element(vector, value, ir.IntType(32)(lane))
        return vector

    return lanes(types.UniTuple(types.float64, values.count)), build


@intrinsic
def _fused(typing: Any, a: Any, b: Any, c: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(_LANES, [_LANES] * 3)
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, "llvm.fmuladd.v8f64"), args)

    return lanes(lanes, lanes, lanes), build


@intrinsic
def _total(typing: Any, vector: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value = args[0]
        for distance in (4, 2, 1):
            value = builder.fadd(value, _pick(builder, value, [lane ^ distance for lane in range(8)]))
        return builder.extract_element(value, ir.IntType(32)(0))

    return types.float64(lanes), build


def _shuffle(order: list[int]) -> Any:
    @intrinsic
    def shuffle(typing: Any, vector: Any) -> Any:
        return lanes(lanes), lambda context, builder, signature, args: _pick(builder, args[0], order)

    return shuffle


def _arithmetic(python: Any, instruction: str) -> None:
    @intrinsic
    def apply(typing: Any, a: Any, b: Any) -> Any:
        return lanes(lanes, lanes), lambda context, builder, signature, args: getattr(builder, instruction)(*args)

    def implementation(a, b):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202
        return (lambda a, b: apply(a, b)) if a == b == lanes else None  # type: ignore[call-arg]

    overload(python)(implementation)


_arithmetic(operator.add, "fadd")
_arithmetic(operator.mul, "fmul")

load: Any = _load
"""load(array, index): the eight doubles that start at that element."""
load_twice: Any = _load_twice
"""load_twice(array, index): four 64-bit elements, each in both parts of a complex number."""
gather: Any = _gather
"""gather(array, a, b, c, d): the two doubles that start at each of four elements."""
signed: Any = _signed
"""signed(vector, states, mask): each complex number times (−1)^|its state & mask|; states from `load_twice`."""
store: Any = _store
store_past_cache: Any = _store_past_cache
"""To an address that is a multiple of 64. Call `finish_stores` before another process may read it."""
finish_stores: Any = _finish_stores
transposed_four: Any = _transposed_four
"""Four vectors as the rows of a matrix of complex numbers → its columns."""
prefetch = _prefetcher(3)
"""prefetch(array, index): a hint only, so the index may lie past the end."""
prefetch_far = _prefetcher(2)
"""The same for data that is not needed soon, and should stay out of the smallest cache."""
prefetch_once = _prefetcher(0)
"""The same for data that is read once, and should not push anything else out of the cache."""
repeat: Any = _repeat
"""repeat((a, b)): a tuple of doubles, repeated to fill the lanes."""
fused: Any = _fused
"""fused(a, b, c) = a·b + c."""
total: Any = _total
swap_parts = _shuffle([lane ^ 1 for lane in range(8)])
real_parts = _shuffle([lane & ~1 for lane in range(8)])
imaginary_parts = _shuffle([lane | 1 for lane in range(8)])
