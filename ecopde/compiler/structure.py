"""Named numbers in a piece of memory that Python and machine code both read and write.

Compiled source reaches one from its address, through `pointers.py`.
"""

import ctypes
from typing import TypeAlias, TypeVar, get_type_hints

#: Where something lies in memory. Whoever stores an address must keep that thing alive.
Address: TypeAlias = int

_C_TYPES = {float: ctypes.c_double, int: ctypes.c_int64, bool: ctypes.c_int64}
_Structure = TypeVar("_Structure", bound=ctypes.Structure)


def fields_of(declaration: type) -> list[tuple[str, type]]:
    """Each annotated field with its C type. All take eight bytes, a `bool` too."""
    return [(name, _C_TYPES[kind]) for name, kind in get_type_hints(declaration).items()]


def laid_out(declaration: type[_Structure]) -> type[_Structure]:
    """Give a structure the fields that its annotations name. They start at zero."""
    declaration._fields_ = fields_of(declaration)
    return declaration
