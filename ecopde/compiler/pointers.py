"""How compiled source follows an address. Imported only in order to compile."""

from collections.abc import Callable, Sequence
from typing import TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core.base import BaseContext
from numba.core.typing import Context, Signature
from numba.extending import intrinsic
from numba.types import CPointer, Type

from .signature import Floats, Integers
from .structure import Address, fields_of

_Declared = TypeVar("_Declared")


def _follower(result: Type) -> Callable[[Address], object]:
    @intrinsic
    def follow(typing: Context, address: Type) -> tuple[Signature, Callable[..., ir.Value]]:
        def emit(
            context: BaseContext, builder: ir.IRBuilder, _: Signature, args: Sequence[ir.Value]
        ) -> ir.Value:
            return builder.inttoptr(args[0], context.get_value_type(result))

        return result(numba.int64), emit

    return cast("Callable[[Address], object]", follow)


floats_at = cast("Callable[[Address], Floats]", _follower(CPointer(numba.float64)))
integers_at = cast("Callable[[Address], Integers]", _follower(CPointer(numba.int64)))


def structure_at(declaration: type[_Declared]) -> Callable[[Address, int], _Declared]:
    """`find(address, index)` is that item, in place, of an array of such structures."""
    layout = np.dtype(fields_of(declaration), align=True)
    record = numba.from_dtype(layout)

    @intrinsic
    def find(
        typing: Context, address: Type, index: Type
    ) -> tuple[Signature, Callable[..., ir.Value]]:
        def emit(
            context: BaseContext, builder: ir.IRBuilder, _: Signature, args: Sequence[ir.Value]
        ) -> ir.Value:
            offset = builder.mul(args[1], ir.IntType(64)(layout.itemsize))
            return builder.inttoptr(builder.add(args[0], offset), context.get_value_type(record))

        return record(numba.int64, numba.int64), emit

    return cast("Callable[[Address, int], _Declared]", find)
