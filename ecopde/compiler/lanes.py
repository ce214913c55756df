"""Explicit vectors of floats, for sums that must stay in registers. Imported only to compile.

LLVM vectorises a loop along its own index. These serve where the loop runs over the terms of a
sum, and neighbouring results lie side by side. On a narrower processor LLVM splits them.
"""

from collections.abc import Sequence

import numba
from llvmlite import ir
from numba.core.base import BaseContext
from numba.core.typing import Context, Signature
from numba.extending import intrinsic, models, register_model
from numba.types import IntegerLiteral, Type

from .intrinsics import Typed

_Values = Sequence[ir.Value]


class _Lanes(Type):
    def __init__(self, width: int) -> None:
        self.vector = ir.VectorType(ir.DoubleType(), width)
        super().__init__(f"{width} lanes")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: object, lanes: _Lanes) -> None:
        super().__init__(manager, lanes, lanes.vector)


def _repeated(builder: ir.IRBuilder, value: ir.Value, vector: ir.VectorType) -> ir.Value:
    first = builder.insert_element(vector(ir.Undefined), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), vector.count)(None))


@intrinsic(prefer_literal=True)
def zero_lanes(typing: Context, width: IntegerLiteral) -> Typed:
    lanes = _Lanes(width.literal_value)

    def emit(context: BaseContext, builder: ir.IRBuilder, _: Signature, args: _Values) -> ir.Value:
        return lanes.vector(None)

    return lanes(width), emit


@intrinsic(prefer_literal=True)
def load_lanes(typing: Context, pointer: Type, index: Type, width: IntegerLiteral) -> Typed:
    """`pointer[index : index + width]`, for a constant `width`."""
    lanes = _Lanes(width.literal_value)

    def emit(context: BaseContext, builder: ir.IRBuilder, _: Signature, args: _Values) -> ir.Value:
        place = builder.bitcast(builder.gep(args[0], [args[1]]), lanes.vector.as_pointer())
        return builder.load(place, align=8, typ=lanes.vector)

    return lanes(pointer, numba.int64, width), emit


@intrinsic
def store_lanes(typing: Context, pointer: Type, index: Type, lanes: _Lanes) -> Typed:
    def emit(context: BaseContext, builder: ir.IRBuilder, _: Signature, args: _Values) -> ir.Value:
        place = builder.bitcast(builder.gep(args[0], [args[1]]), lanes.vector.as_pointer())
        builder.store(args[2], place, align=8)
        return context.get_dummy_value()

    return numba.void(pointer, numba.int64, lanes), emit


@intrinsic
def add(typing: Context, a: _Lanes, b: _Lanes) -> Typed:
    def emit(context: BaseContext, builder: ir.IRBuilder, _: Signature, args: _Values) -> ir.Value:
        return builder.fadd(*args)

    return a(a, a), emit


@intrinsic
def add_product(typing: Context, total: _Lanes, factor: Type, lanes: _Lanes) -> Typed:
    """`total + factor * lanes`, for one number `factor`. It rounds alike wherever it is used."""
    vector = lanes.vector

    def emit(context: BaseContext, builder: ir.IRBuilder, _: Signature, args: _Values) -> ir.Value:
        name, kind = f"llvm.fmuladd.v{vector.count}f64", ir.FunctionType(vector, [vector] * 3)
        fused = builder.module.globals.get(name) or ir.Function(builder.module, kind, name)
        return builder.call(fused, [_repeated(builder, args[1], vector), args[2], args[0]])

    return lanes(lanes, numba.float64, lanes), emit
