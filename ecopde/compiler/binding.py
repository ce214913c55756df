"""Call machine code with arguments given by name."""

import ctypes
from collections.abc import Callable, Mapping
from functools import partial
from operator import itemgetter

import numpy as np

from .signature import Signature

_C_TYPES: dict[str, type] = {
    "int": ctypes.c_int64,
    "float": ctypes.c_double,
    "Floats": ctypes.c_void_p,
    "Integers": ctypes.c_void_p,
}
_ITEM_TYPES = {"Floats": np.float64, "Integers": np.int64}


def address_of(array: np.ndarray) -> int:
    """Where a contiguous, writable array starts. This is quicker than `array.ctypes.data`."""
    return ctypes.addressof(ctypes.c_char.from_buffer(array.data))


class NativeFunction:
    """Machine code at `address`, kept alive by `owner`. A call releases the GIL."""

    def __init__(self, address: int, signature: Signature, owner: object) -> None:
        self.address, self.parameters, self._owner = address, signature.parameters, owner
        types = [_C_TYPES[kind] for kind in self.parameters.values()]
        self._call = ctypes.CFUNCTYPE(_C_TYPES.get(signature.result), *types)(address)
        names = list(self.parameters)
        #: Puts arguments that are held by name into the order of the signature.
        self.in_order: Callable[[Mapping[str, object]], tuple] = (
            itemgetter(*names) if len(names) > 1 else lambda given: tuple(given[n] for n in names)
        )

    def bind(self, **arguments: np.ndarray | float) -> Callable[..., float]:
        """The function with these arguments checked, converted and kept alive, once for all calls.

        An array that the caller keeps alive may be given as its `address_of`.
        Each call gives the others by keyword, unchecked: a number, or an `address_of` an array.
        """
        bound = {name: self._converted(name, value) for name, value in arguments.items()}
        call, in_order = self._call, self.in_order
        if len(bound) == len(self.parameters):
            return partial(call, *in_order(bound))
        return lambda **others: call(*in_order(bound | others))

    def stored_call(self, **arguments: int) -> ctypes.Array:
        """Its address, then integers and addresses: a call for machine code to make."""
        return (ctypes.c_int64 * (1 + len(self.parameters)))(
            self.address, *self.in_order(arguments)
        )

    def _converted(self, name: str, value: np.ndarray | float) -> object:
        if name not in self.parameters:
            raise TypeError(f"There is no parameter {name} among {', '.join(self.parameters)}.")
        if type(value) is int:
            return value
        kind = self.parameters[name]
        if kind not in _ITEM_TYPES:
            return _C_TYPES[kind](value)
        items = np.dtype(_ITEM_TYPES[kind])
        if not (
            isinstance(value, np.ndarray) and value.dtype == items and value.flags.c_contiguous
        ):
            raise TypeError(f"{name} must be a contiguous array of {items}.")
        return value.ctypes.data_as(ctypes.c_void_p)  # which holds on to the array
