"""Spatial ecology from a few lines of equations.

The names in `__all__` are the public interface; the modules behind them are private.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

from .errors import EcopdeWarning, ModelError, SimulationError
from .version import __version__

if TYPE_CHECKING:
    from . import trackers
    from .grids.moving_mesh import MovingMesh
    from .landscape.habitat_grid import HabitatGrid
    from .model import Model, load
    from .result import Result, open_result

# The same names at run time: imported on first use, so that the command line starts at once.
_HOMES = {
    "Model": ".model",
    "load": ".model",
    "Result": ".result",
    "open_result": ".result",
    "HabitatGrid": ".landscape.habitat_grid",
    "MovingMesh": ".grids.moving_mesh",
}

__all__ = [
    "EcopdeWarning",
    "HabitatGrid",
    "Model",
    "ModelError",
    "MovingMesh",
    "Result",
    "SimulationError",
    "__version__",
    "load",
    "open_result",
    "register",
    "trackers",
]


def register() -> None:
    """Add ecopde's solvers and field operators to py-pde. `Model.to_pde()` does this too.

    The solvers are named "ecopde-rkc", "ecopde-ark3" and so on. The operators are "conv", "smooth"
    and "integral".

    Examples
    --------
    >>> import ecopde, pde
    >>> ecopde.register()
    >>> field = pde.ScalarField(pde.UnitGrid([4], periodic=True), [4, 0, 0, 0])
    >>> spread = field.apply_operator("conv", bc="periodic", kernel="gaussian(10)")
    >>> spread.data.round(3)
    array([1., 1., 1., 1.])
    """
    _import_module(".interop.solvers", __name__)
    _import_module(".interop.field_operators", __name__)


def __getattr__(name: str) -> object:
    if name == "trackers":
        return _import_module(".trackers", __name__)
    if name not in _HOMES:
        raise AttributeError(f"module 'ecopde' has no attribute {name!r}")
    return getattr(_import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return list(__all__)
