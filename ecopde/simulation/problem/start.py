"""The state at t = 0 on a fixed grid."""

from collections.abc import Mapping

import numpy as np
import sympy as sp

from ...aliases import Numbers
from ...definition.definition import Definition
from ...definition.initial_conditions import DEFAULT_START, EQUILIBRIUM, NOISE
from ...errors import ModelError, warn
from ...grids.faces import habitat
from ...grids.geometry import Geometry
from ...grids.series import Series
from ...language.evaluate import evaluate, symbols_of
from ...language.operators import AXES, TIME, X, Y, Z
from ..resolution.narrow import narrow_start


def local_values(
    geometry: Geometry, fields: Mapping[str, np.ndarray | Series], t: float = 0.0
) -> dict[sp.Symbol, np.ndarray]:
    values = dict(zip((X, Y, Z), geometry.coordinates, strict=False))
    for name, field in fields.items():
        values[sp.Symbol(name)] = field.at(t) if isinstance(field, Series) else field
    return values


def start_on(
    definition: Definition,
    geometry: Geometry,
    local: Mapping[sp.Symbol, np.ndarray],
    given: Mapping[str, np.ndarray],
) -> np.ndarray:
    """An array over (species, *cells), zero outside the habitat. `given` are starts as data."""
    names = definition.system().names
    formulas = {n: definition.initial.get(n, DEFAULT_START) for n in names if n not in given}
    values: dict[sp.Symbol, Numbers] = {**definition.values, **local, TIME: 0.0}
    wanting = [name for name, formula in formulas.items() if EQUILIBRIUM in symbols_of(formula)]
    equilibrium = _equilibrium(definition, geometry, local, wanting) if wanting else {}
    start = np.empty((len(names), *geometry.shape))
    for state, name in zip(start, names, strict=True):
        if name in given:
            state[...] = given[name]
            continue
        own: dict[sp.Symbol, Numbers] = {
            **values,
            EQUILIBRIUM: equilibrium.get(name, 0.0),
            NOISE: 0.0,
        }
        symbols = symbols_of(formulas[name])
        if NOISE in symbols:
            # Keyed by name, so that the order of the equations does not change the run.
            random = np.random.default_rng([definition.settings.seed, *name.encode()])
            own[NOISE] = random.uniform(-1, 1, geometry.shape)
        for axis in sorted(map(str, symbols - own.keys())):
            raise ModelError(f"initial.{name}: this uses {axis}, but the grid has no {axis} axis.")
        state[...] = evaluate(formulas[name], own)
        if symbols & {X, Y, Z}:
            _warn_if_lost(definition, geometry, name, state)
    if geometry.mask is not None:
        start[:, ~geometry.mask] = 0.0
    _require_finite(start, names, geometry)
    return start


def _warn_if_lost(definition: Definition, geometry: Geometry, name: str, state: np.ndarray) -> None:
    """Warn of a patch that the centres of the cells miss or miscount."""
    is_absent = not (state if geometry.mask is None else state[geometry.mask]).any()
    if narrow := narrow_start(definition, geometry, name):
        warn(narrow.words + (f" As it is, {name} starts absent." if is_absent else ""))
    elif is_absent:
        warn(
            f"initial.{name}: this is 0 at the centre of every cell, so {name} starts absent. "
            "If a patch is meant, put it inside the domain and make it wider than a cell."
        )


def varying_in_habitat(
    definition: Definition, geometry: Geometry, local: Mapping[sp.Symbol, np.ndarray]
) -> dict[str, np.ndarray]:
    """The coordinates and data that the equations use, over the cells of the habitat."""
    used = definition.system().symbols
    return {
        symbol.name: np.broadcast_to(values, geometry.shape)[habitat(geometry)]
        for symbol, values in local.items()
        if symbol in used
    }


def _equilibrium(
    definition: Definition,
    geometry: Geometry,
    local: Mapping[sp.Symbol, np.ndarray],
    wanting: list[str],
) -> Mapping[str, Numbers]:
    """The coexistence equilibrium: each cell's own where the parameters vary in space."""
    from ... import analysis

    listed = " and ".join(filter(None, [", ".join(wanting[:-1]), wanting[-1]]))
    remedy = f'Give the start under [initial], as in {wanting[0]} = "1 + 0.01*noise".'
    missing = ModelError(
        f"initial: {listed} would start at the equilibrium where all species coexist, but at "
        f"these parameter values there is none. {remedy}"
    )
    volume = float(geometry.weights.sum())
    if not (varying := varying_in_habitat(definition, geometry, local)):
        found = analysis.analyze(definition, dimension=geometry.dimension, volume=volume)
        if found.coexistence is None:
            raise missing
        if chosen := [name for name in found.coexistence.free if name in wanting]:
            warn(
                f"initial: the equations leave the level of {chosen[0]} free, so it starts at "
                f"{found.coexistence.values[chosen[0]]:g}. {remedy}"
            )
        return found.coexistence.values
    cells = analysis.local_verdicts(
        definition, varying, dimension=geometry.dimension, volume=volume
    ).state
    lacking = np.isnan(cells).any(axis=1)
    if lacking.all():
        raise missing
    if lacking.any():
        warn(
            f"initial: the species cannot all coexist in {lacking.sum()} of {len(lacking)} cells, "
            f"so the equilibrium of {listed} is taken as 0 there. {remedy}"
        )
    states = np.zeros((cells.shape[1], *geometry.shape))
    states[:, habitat(geometry)] = np.nan_to_num(cells).T
    return dict(zip(definition.system().names, states, strict=True))


def _require_finite(start: np.ndarray, names: tuple[str, ...], geometry: Geometry) -> None:
    if (finite := np.isfinite(start)).all():
        return
    species, *cell = np.unravel_index(finite.argmin(), start.shape)
    point = zip(AXES, geometry.centres, cell, strict=False)
    place = ", ".join(f"{axis} = {centres[index]:g}" for axis, centres, index in point)
    raise ModelError(
        f"initial.{names[species]}: this is not a finite number at {place}. Look for a division "
        "by zero, or a root or logarithm of a negative number; max(0, ...) or ifelse avoids them."
    )
