"""The few primitives that compiled source may use. Imported only in order to compile."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numba
from llvmlite import ir
from numba.core.base import BaseContext
from numba.core.typing import Context, Signature
from numba.extending import intrinsic
from numba.types import BaseTuple, CPointer, Type

from .signature import Integers, parameters_of

#: Fused multiply-adds but no reordering: sums of fluxes must cancel, and NaN must show.
OPTIONS = {"fastmath": {"contract"}, "error_model": "numpy", "forceinline": True}

#: An intrinsic is given the types of its arguments. It returns its signature, and what emits it.
Typed = tuple[Signature, Callable[..., ir.Value]]
_Values = Sequence[ir.Value]
_Function = TypeVar("_Function", bound=Callable[..., object])
_Record = TypeVar("_Record")


def inline(function: _Function) -> _Function:
    """Compile a helper into its callers."""
    return numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **OPTIONS)(function)


def _inputs(builder: ir.IRBuilder) -> ir.MDValue:
    """LLVM's name for everything that `load_input` reads."""
    module = builder.module
    return module.add_metadata([module.add_metadata(["inputs", module.add_metadata(["loop"])])])


@intrinsic
def load_input(typing: Context, memory: Type, index: Type) -> Typed:
    """`memory[index]`, with the promise that no `store_output` of this call has changed it.

    That promise is what lets LLVM vectorise a loop over many arrays in one block of memory.
    """

    def emit(context: BaseContext, builder: ir.IRBuilder, _: Signature, args: _Values) -> ir.Value:
        value = builder.load(builder.gep(args[0], [args[1]], inbounds=True))
        value.set_metadata("alias.scope", _inputs(builder))
        return value

    return memory.dtype(memory, numba.int64), emit


@intrinsic
def store_output(typing: Context, memory: Type, index: Type, value: Type) -> Typed:
    def emit(context: BaseContext, builder: ir.IRBuilder, _: Signature, args: _Values) -> ir.Value:
        written = builder.store(args[2], builder.gep(args[0], [args[1]], inbounds=True))
        written.set_metadata("noalias", _inputs(builder))
        return context.get_dummy_value()

    return numba.void(memory, numba.int64, memory.dtype), emit


@intrinsic
def select(typing: Context, condition: Type, a: Type, b: Type) -> Typed:
    """`a if condition else b`, without a branch."""

    def emit(context: BaseContext, builder: ir.IRBuilder, _: Signature, args: _Values) -> ir.Value:
        return builder.select(*args)

    return numba.float64(numba.boolean, numba.float64, numba.float64), emit


@intrinsic
def floor(typing: Context, value: Type) -> Typed:
    """Unlike `math.floor`, this keeps a float a float."""

    def emit(context: BaseContext, builder: ir.IRBuilder, _: Signature, args: _Values) -> ir.Value:
        return builder.call(builder.module.declare_intrinsic("llvm.floor", [args[0].type]), args)

    return numba.float64(numba.float64), emit


@intrinsic
def magnitude_bits(typing: Context, value: Type) -> Typed:
    """An integer that sorts like `abs(value)`. Unlike a float's, its running maximum vectorises."""

    def emit(context: BaseContext, builder: ir.IRBuilder, _: Signature, args: _Values) -> ir.Value:
        return builder.and_(builder.bitcast(args[0], ir.IntType(64)), ir.IntType(64)(2**63 - 1))

    return numba.int64(numba.float64), emit


@intrinsic
def from_bits(typing: Context, bits: Type) -> Typed:
    def emit(context: BaseContext, builder: ir.IRBuilder, _: Signature, args: _Values) -> ir.Value:
        return builder.bitcast(args[0], ir.DoubleType())

    return numba.float64(numba.int64), emit


@intrinsic
def shifted(typing: Context, pointer: Type, count: Type) -> Typed:
    """The pointer `count` items further on."""

    def emit(context: BaseContext, builder: ir.IRBuilder, _: Signature, args: _Values) -> ir.Value:
        return builder.gep(args[0], [args[1]])

    return pointer(pointer, numba.int64), emit


@intrinsic
def observe(typing: Context, pointer: Type) -> Typed:
    """An integer that another thread may be changing."""

    def emit(context: BaseContext, builder: ir.IRBuilder, _: Signature, args: _Values) -> ir.Value:
        return builder.load_atomic(args[0], "acquire", 8, typ=ir.IntType(64))

    return numba.int64(pointer), emit


@intrinsic
def exchange_if(typing: Context, pointer: Type, expected: Type, new: Type) -> Typed:
    """Atomically replace an integer if it is the one expected, and say whether it was."""

    def emit(context: BaseContext, builder: ir.IRBuilder, _: Signature, args: _Values) -> ir.Value:
        return builder.extract_value(builder.cmpxchg(*args, "seq_cst"), 1)

    return numba.boolean(pointer, numba.int64, numba.int64), emit


@intrinsic
def call(typing: Context, address: Type, arguments: Type) -> Typed:
    """Call the native function at `address` with the `NamedTuple` that declares its arguments."""

    def emit(context: BaseContext, builder: ir.IRBuilder, _: Signature, args: _Values) -> ir.Value:
        values = [builder.extract_value(args[1], i) for i in range(len(arguments))]
        _emit_call(builder, args[0], values)
        return context.get_dummy_value()

    return numba.void(numba.int64, arguments), emit


def caller_of(function: Callable[..., object]) -> Callable[..., None]:
    """`caller(address, words)` calls `function`, compiled, on arguments stored as integers.

    Its parameters must all be integers or pointers.
    """
    count = len(parameters_of(function))

    @intrinsic
    def caller(typing: Context, address: Type, words: Type) -> Typed:
        def emit(
            context: BaseContext, builder: ir.IRBuilder, _: Signature, args: _Values
        ) -> ir.Value:
            places = [builder.gep(args[1], [ir.IntType(64)(i)]) for i in range(count)]
            _emit_call(builder, args[0], [builder.load(place) for place in places])
            return context.get_dummy_value()

        return numba.void(numba.int64, words), emit

    return caller


def reader_of(record: type[_Record]) -> Callable[[Integers], _Record]:
    """`reader(words)` is the `NamedTuple` of integers and pointers that `Words` has stored."""
    kinds = {"int": numba.int64, "Floats": CPointer(numba.float64)}
    fields = [kinds.get(kind, CPointer(numba.int64)) for kind in parameters_of(record).values()]
    result = BaseTuple.from_types(fields, record)

    @intrinsic
    def reader(typing: Context, words: Type) -> Typed:
        def emit(
            context: BaseContext, builder: ir.IRBuilder, _: Signature, args: _Values
        ) -> ir.Value:
            values = []
            for index, field in enumerate(fields):
                word = builder.load(builder.gep(args[0], [ir.IntType(64)(index)]))
                kind = context.get_value_type(field)
                values.append(word if field == numba.int64 else builder.inttoptr(word, kind))
            return context.make_tuple(builder, result, values)

        return result(words), emit

    return reader


def _emit_call(builder: ir.IRBuilder, address: ir.Value, values: _Values) -> None:
    kind = ir.FunctionType(ir.VoidType(), [value.type for value in values])
    builder.call(builder.inttoptr(address, kind.as_pointer()), values)
