"""Vectors for numba kernels. Each fills a cache line, with four complex numbers in double precision or eight in single.

LLVM's own loop vectoriser gives up on butterflies with short strides. Explicit vector types do not tie the code to one
processor: LLVM splits them into whatever registers the machine has.

A vector takes its precision from the array that it is loaded from, so one kernel serves both. In sums and products a
real number stands for itself in every place, and a pair for the two parts of every complex number.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from floqhpc.base.precision import LINE_BYTES


class _Vector(types.Type):
    def __init__(self, bits: int) -> None:
        super().__init__(name=f"Vector{bits}")
        self.bits, self.count = bits, 8 * LINE_BYTES // bits
        self.real = ir.DoubleType() if bits == 64 else ir.FloatType()
        self.kind = ir.VectorType(self.real, self.count)

    def __reduce__(self) -> Any:
        return _Vector, (self.bits,)


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Any) -> None:
        super().__init__(manager, vector, vector.kind)


_DOUBLES = _Vector(64)


def _vector_of(like: Any) -> _Vector:
    """The type of a vector itself, or of the vectors in an array."""
    if isinstance(like, _Vector):
        return like
    return _Vector(like.dtype.bitwidth // (2 if isinstance(like.dtype, types.Complex) else 1))


def _data(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """The start of the array that is the first argument."""
    return context.make_array(signature.args[0])(context, builder, args[0]).data


def _pick(builder: Any, order: Any, first: Any, second: Any = None) -> Any:
    """The numbers at these places, where those of `second` follow those of `first`."""
    places = ir.Constant(ir.VectorType(ir.IntType(32), len(order)), list(order))
    return builder.shuffle_vector(first, first if second is None else second, places)


def _spread(context: Any, builder: Any, value: Any, kind: Any, vector: _Vector) -> Any:
    """An operand of any `kind` as a `vector`."""
    if isinstance(kind, _Vector):
        return value
    real, numbers = types.Float(f"float{vector.bits}"), [(value, kind)]
    if isinstance(kind, types.BaseTuple):
        numbers = [(builder.extract_value(value, k), own) for k, own in enumerate(kind.types)]  # type: ignore[attr-defined]
    spread = ir.Constant(vector.kind, ir.Undefined)
    for place, (number, own) in enumerate(numbers):
        spread = builder.insert_element(spread, context.cast(builder, number, own, real), ir.IntType(32)(place))
    return _pick(builder, [place % len(numbers) for place in range(vector.count)], spread)


def _call(builder: Any, name: str, *args: Any) -> Any:
    kind = ir.FunctionType(args[0].type, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args)


# Whole vectors


def _line(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    start = builder.bitcast(_data(context, builder, signature, args), _vector_of(signature.args[0]).kind.as_pointer())
    return builder.gep(start, [args[1]])


@intrinsic
def _lanes(typing: Any, array: Any) -> Any:
    return types.int64(array), lambda *_: ir.IntType(64)(_vector_of(array).count // 2)


@intrinsic
def _load(typing: Any, array: Any, number: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_line(context, builder, signature, args), align=4)

    return _vector_of(array)(array, types.int64), build


@intrinsic
def _load_listed(typing: Any, array: Any, start: Any, numbers: Any, row: Any) -> Any:
    lanes = _vector_of(array).count // 2

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        listed, found = context.make_array(numbers)(context, builder, args[2]).data, []
        first = builder.gep(listed, [builder.mul(args[3], args[3].type(lanes))])
        for lane in range(lanes):
            number = builder.zext(builder.load(builder.gep(first, [args[3].type(lane)])), args[1].type)
            line = _line(context, builder, signature, (args[0], builder.add(args[1], number)))
            found.append(builder.load(line, align=4))
        return context.make_tuple(builder, signature.return_type, found)

    return types.UniTuple(_vector_of(array), lanes)(array, types.int64, numbers, types.int64), build


@intrinsic
def _load_twice(typing: Any, array: Any, first: Any) -> Any:
    vector = _vector_of(array)

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        start = builder.gep(_data(context, builder, signature, args), [args[1]])
        half = builder.load(builder.bitcast(start, ir.VectorType(vector.real, vector.count // 2).as_pointer()), align=4)
        return _pick(builder, [place // 2 for place in range(vector.count)], half)

    return vector(array, types.int64), build


@intrinsic
def _store(typing: Any, array: Any, number: Any, vector: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _line(context, builder, signature, args), align=4)

    return types.void(array, types.int64, _vector_of(array)), build


@intrinsic
def _store_past_cache(typing: Any, array: Any, number: Any, vector: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        stored = builder.store(args[2], _line(context, builder, signature, args), align=LINE_BYTES)
        stored.set_metadata("nontemporal", builder.module.add_metadata([ir.IntType(32)(1)]))

    return types.void(array, types.int64, _vector_of(array)), build


@intrinsic
def _finish_stores(typing: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.fence("seq_cst")

    return types.void(), build


def _prefetcher(locality: int) -> Any:
    @intrinsic
    def hint(typing: Any, array: Any, index: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            pointer, number = ir.IntType(8).as_pointer(), ir.IntType(32)
            kind = ir.FunctionType(ir.VoidType(), [pointer, number, number, number])
            address = builder.bitcast(builder.gep(_data(context, builder, signature, args), [args[1]]), pointer)
            function = builder.module.declare_intrinsic("llvm.prefetch", [pointer], kind)
            builder.call(function, [address, number(0), number(locality), number(1)])  # for reading, of data

        return types.void(array, types.int64), build

    return hint


# Four complex numbers, worked on in double precision whatever their array holds


def _address(context: Any, builder: Any, signature: Any, args: Any, count: int) -> Any:
    """The array is taken as runs of `count` real numbers, and the second argument names one."""
    kind = ir.VectorType(_vector_of(signature.args[0]).real, count)
    return builder.gep(builder.bitcast(_data(context, builder, signature, args), kind.as_pointer()), [args[1]])


def _widened(builder: Any, eight: Any) -> Any:
    return eight if eight.type == _DOUBLES.kind else builder.fpext(eight, _DOUBLES.kind)


@intrinsic
def _load_four(typing: Any, array: Any, block: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _widened(builder, builder.load(_address(context, builder, signature, args, 8), align=4))

    return _DOUBLES(array, types.int64), build


@intrinsic
def _store_four(typing: Any, array: Any, block: Any, vector: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, signature, args, 8)
        kind = address.type.pointee
        builder.store(args[2] if kind == _DOUBLES.kind else builder.fptrunc(args[2], kind), address, align=4)

    return types.void(array, types.int64, _DOUBLES), build


@intrinsic
def _gather(typing: Any, array: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data, pair = _data(context, builder, signature, args), ir.VectorType(_vector_of(array).real, 2).as_pointer()
        pairs = [builder.load(builder.bitcast(builder.gep(data, [at]), pair), align=4) for at in args[1:]]
        halves = _pick(builder, range(4), *pairs[:2]), _pick(builder, range(4), *pairs[2:])
        return _widened(builder, _pick(builder, range(8), *halves))

    return _DOUBLES(array, *[types.int64] * 4), build


# Arithmetic


@intrinsic
def _repeat(typing: Any, like: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _spread(context, builder, args[1], value, signature.return_type)

    return _vector_of(like)(like, value), build


def _on_vectors(operands: tuple[Any, ...], emit: Any) -> Any:
    """The signature and the code of an operation, among whose `operands` is at least one vector."""
    (vector,) = {kind for kind in operands if isinstance(kind, _Vector)}

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pairs = zip(args, operands, strict=True)
        return emit(builder, vector, *(_spread(context, builder, value, kind, vector) for value, kind in pairs))

    return vector(*operands), build


@intrinsic
def _fused(typing: Any, a: Any, b: Any, c: Any) -> Any:
    def emit(builder: Any, vector: _Vector, *args: Any) -> Any:
        return _call(builder, f"llvm.fmuladd.v{vector.count}f{vector.bits}", *args)

    return _on_vectors((a, b, c), emit)


def _arithmetic(python: Any, instruction: str) -> None:
    @intrinsic
    def apply(typing: Any, a: Any, b: Any) -> Any:
        return _on_vectors((a, b), lambda builder, _, *args: getattr(builder, instruction)(*args))

    def implementation(a, b):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202
        return (lambda a, b: apply(a, b)) if isinstance(a, _Vector) else None  # type: ignore[call-arg]

    overload(python)(implementation)


_arithmetic(operator.add, "fadd")
_arithmetic(operator.mul, "fmul")


@intrinsic
def _signed(typing: Any, vector: Any, states: Any, mask: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        words = ir.VectorType(ir.IntType(vector.bits), vector.count)
        own = builder.trunc(args[2], words.element)
        masks = builder.insert_element(ir.Constant(words, ir.Undefined), own, ir.IntType(32)(0))
        bits = builder.and_(builder.bitcast(args[1], words), _pick(builder, [0] * vector.count, masks))
        counts = _call(builder, f"llvm.ctpop.v{vector.count}i{vector.bits}", bits)
        sign_bits = builder.shl(counts, ir.Constant(words, [vector.bits - 1] * vector.count))
        return builder.bitcast(builder.xor(builder.bitcast(args[0], words), sign_bits), vector.kind)

    return vector(vector, vector, types.int64), build


@intrinsic
def _total(typing: Any, vector: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value, count = args[0], vector.count
        while count := count // 2:
            value = builder.fadd(value, _pick(builder, [place ^ count for place in range(vector.count)], value))
        first = builder.extract_element(value, ir.IntType(32)(0))
        return context.cast(builder, first, types.Float(f"float{vector.bits}"), types.float64)

    return types.float64(vector), build


@intrinsic
def _transposed(typing: Any, vectors: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        rows, count, bit = cgutils.unpack_tuple(builder, args[0]), vectors.dtype.count, 1
        while bit < len(rows):  # one bit of a vector's number changes places with that bit of a lane's number
            low = [count + (place ^ 2 * bit) if place & 2 * bit else place for place in range(count)]
            high = [count + place if place & 2 * bit else place ^ 2 * bit for place in range(count)]
            rows = [_pick(builder, high if k & bit else low, rows[k & ~bit], rows[k | bit]) for k in range(len(rows))]
            bit *= 2
        return context.make_tuple(builder, vectors, rows)

    return vectors(vectors), build


def _shuffle(source: Any) -> Any:
    @intrinsic
    def shuffle(typing: Any, vector: Any) -> Any:
        order = list(map(source, range(vector.count)))
        return vector(vector), lambda context, builder, signature, args: _pick(builder, order, args[0])

    return shuffle


lanes: Any = _lanes
"""lanes(array): the complex numbers in one of its vectors. To the compiler this is a constant."""
load: Any = _load
"""load(array, k): its k-th vector."""
load_listed: Any = _load_listed
"""load_listed(array, start, numbers, row): for each lane, the vector start + numbers[row, lane]."""
load_twice: Any = _load_twice
"""load_twice(array, first): real or whole numbers from that element on, each in both parts of a complex number."""
store: Any = _store
store_past_cache: Any = _store_past_cache
"""To an array that starts with a cache line. Call `finish_stores` before another process may read it."""
finish_stores: Any = _finish_stores
prefetch = _prefetcher(3)
"""prefetch(array, element): a hint only, so the element may lie past the end."""
prefetch_far = _prefetcher(2)
"""The same for data that is not needed soon, and should stay out of the smallest cache."""
prefetch_once = _prefetcher(0)
"""The same for data that is read once, and should not push anything else out of the cache."""

load_four: Any = _load_four
"""load_four(array, block): the complex numbers from 4·block on."""
store_four: Any = _store_four
gather: Any = _gather
"""gather(array, a, b, c, d): the two real numbers that start at each of four elements."""

repeat: Any = _repeat
"""repeat(like, value): a number or a pair as a vector, in the precision of an array or of another vector."""
fused: Any = _fused
"""fused(a, b, c) = a·b + c."""
signed: Any = _signed
"""signed(vector, states, mask): each complex number times (−1)^|its state & mask|; states from `load_twice`."""
total: Any = _total
"""The sum of all real and imaginary parts."""
transposed: Any = _transposed
"""A tuple of n vectors, taken as the rows of n×n matrices of complex numbers that lie side by side → their columns."""
swap_parts = _shuffle(lambda place: place ^ 1)
real_parts = _shuffle(lambda place: place & ~1)
imaginary_parts = _shuffle(lambda place: place | 1)
