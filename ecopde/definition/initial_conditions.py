"""The [initial] table."""

from collections.abc import Mapping

import sympy as sp

from ..errors import ModelError, unknown
from .values import Reader, is_formula

#: Seeded noise, uniform between -1 and 1, drawn anew for each cell and species.
NOISE = sp.Symbol("noise", real=True)
#: The species' own value at the coexistence equilibrium.
EQUILIBRIUM = sp.Symbol("equilibrium", real=True)
#: One percent of noise: relative, so that a rare species starts positive.
DEFAULT_START = EQUILIBRIUM * (1 + NOISE / 100)


def read_initial(written: Mapping[str, object], reader: Reader) -> dict[str, object]:
    """For each species given, an expression or else its data (array, field or raster)."""
    names = [symbol.name for symbol in reader.scope.species]
    initial = {}
    for name, value in written.items():
        if name not in names:
            raise unknown("species", name, names, "initial")
        if is_formula(value):
            extra = {"noise": NOISE, "equilibrium": EQUILIBRIUM}
            value = reader.local(value, f"initial.{name}", extra)
            if value.has(*reader.scope.species):
                raise ModelError(
                    f"initial.{name}: a start cannot refer to a species. Put the shared part "
                    "in `where`, or write `equilibrium` for the species' own steady value."
                )
        initial[name] = value
    return initial
