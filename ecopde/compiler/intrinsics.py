"""The few primitives that compiled source may use. Imported only in order to compile."""

from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba.extending import intrinsic

#: Fused multiply-adds but no reordering: sums of fluxes must cancel, and NaN must show.
OPTIONS = {"fastmath": {"contract"}, "error_model": "numpy", "forceinline": True}

_Typed = tuple[Any, Callable[..., Any]]


def inline(function: Callable[..., Any]) -> Any:
    """Compile a helper into its callers."""
    return numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **OPTIONS)(function)


def _inputs(builder: Any) -> Any:
    """LLVM's name for everything that `load` reads."""
    module = builder.module
    return module.add_metadata([module.add_metadata(["inputs", module.add_metadata(["sweep"])])])


@intrinsic
def load(typing: Any, memory: Any, index: Any) -> _Typed:
    """`memory[index]`, with the promise that no earlier `store` of this call has changed it.

    That promise is what lets LLVM vectorise a loop over many arrays in one block of memory.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value = builder.load(builder.gep(args[0], [args[1]], inbounds=True))
        value.set_metadata("alias.scope", _inputs(builder))
        return value

    return memory.dtype(memory, numba.int64), emit


@intrinsic
def store(typing: Any, memory: Any, index: Any, value: Any) -> _Typed:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        written = builder.store(args[2], builder.gep(args[0], [args[1]], inbounds=True))
        written.set_metadata("noalias", _inputs(builder))
        return context.get_dummy_value()

    return numba.void(memory, numba.int64, memory.dtype), emit


@intrinsic
def select(typing: Any, condition: Any, a: Any, b: Any) -> _Typed:
    """`a if condition else b`, without a branch."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(*args)

    return numba.float64(numba.boolean, numba.float64, numba.float64), emit


@intrinsic
def floor(typing: Any, value: Any) -> _Typed:
    """Unlike `math.floor`, this keeps a float a float."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.call(builder.module.declare_intrinsic("llvm.floor", [args[0].type]), args)

    return numba.float64(numba.float64), emit


@intrinsic
def magnitude_bits(typing: Any, value: Any) -> _Typed:
    """An integer that sorts like `abs(value)`. Unlike a float's, its running maximum vectorises."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.and_(builder.bitcast(args[0], ir.IntType(64)), ir.IntType(64)(2**63 - 1))

    return numba.int64(numba.float64), emit


@intrinsic
def from_bits(typing: Any, bits: Any) -> _Typed:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(args[0], ir.DoubleType())

    return numba.float64(numba.int64), emit


@intrinsic
def shifted(typing: Any, pointer: Any, count: Any) -> _Typed:
    """The pointer `count` items further on."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.gep(args[0], [args[1]])

    return pointer(pointer, numba.int64), emit


@intrinsic
def observe(typing: Any, pointer: Any) -> _Typed:
    """An integer that another thread may be changing."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load_atomic(args[0], "acquire", 8, typ=ir.IntType(64))

    return numba.int64(pointer), emit


@intrinsic
def exchange_if(typing: Any, pointer: Any, expected: Any, new: Any) -> _Typed:
    """Atomically replace an integer if it is the one expected, and say whether it was."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.extract_value(builder.cmpxchg(*args, "seq_cst"), 1)

    return numba.boolean(pointer, numba.int64, numba.int64), emit


@intrinsic
def call(typing: Any, address: Any, arguments: Any) -> _Typed:
    """Call the native function at `address` with a tuple of arguments."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        values = [builder.extract_value(args[1], i) for i in range(len(arguments))]
        kind = ir.FunctionType(ir.VoidType(), [value.type for value in values])
        builder.call(builder.inttoptr(args[0], kind.as_pointer()), values)
        return context.get_dummy_value()

    return numba.void(numba.int64, arguments), emit
