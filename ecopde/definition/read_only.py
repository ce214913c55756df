"""A dict that cannot be changed. Unlike a `MappingProxyType`, it can be pickled and copied."""

from typing import NoReturn, TypeVar

_Value = TypeVar("_Value")


class ReadOnly(dict[str, _Value]):
    def __reduce__(self) -> tuple[type, tuple[dict[str, _Value]]]:
        return type(self), (dict(self),)

    def _refuse(self, *_: object, **__: object) -> NoReturn:
        raise TypeError("This is read-only, and changing it would change nothing else.")

    __setitem__ = __delitem__ = __ior__ = _refuse
    clear = pop = popitem = setdefault = update = _refuse
