"""The time-stepping methods by name."""

from ...errors import unknown
from .ark3 import ARK3
from .automatic import Automatic
from .euler import Euler
from .implicit import Implicit
from .method import Method
from .rkc import RKC
from .rock3 import ROCK3
from .semi_implicit import SemiImplicit
from .ssprk import SSPRK

METHODS = {
    method.name: method
    for method in (Automatic, RKC, ROCK3, SSPRK, ARK3, Implicit, SemiImplicit, Euler)
}


def method_named(name: str) -> type[Method]:
    method = METHODS.get(name.removeprefix("ecopde-"))
    if method is None:
        raise unknown("solver", name, METHODS, "run.solver")
    return method
