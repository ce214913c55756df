"""What is refused, and what is warned of, before a run."""

import math
from contextlib import suppress
from typing import Any

import numpy as np

from ..definition.domain import Box
from ..errors import ModelError, warn
from ..io.stored_model import INPUT
from ..language.operators import AXES
from .problem import Problem
from .start import varying_in_habitat

#: By order in space: with fewer cells to a wavelength, the grid's k² is about 9% too low.
_CELLS_PER_WAVELENGTH = {2: 6.0, 4: 3.5}
_ON_A_MOVING_MESH = ("x", "cell", "cell_width", "cell_volume", "mesh_number", "event")
_MAX_NAME_BYTES = 200


def require_free_names(problem: Problem) -> None:
    """Species and fronts are stored under their own names, which the result must not need."""
    definition = problem.definition
    species = definition.system().names
    axes = _ON_A_MOVING_MESH if problem.grid is None else AXES[: len(problem.grid.shape)]
    taken = {"time", *axes, *(f"mass_{name}" for name in species)}
    if definition.settings.start_date:
        taken.add("calendar_year")
    prefixes = (INPUT, "event_") if problem.grid is None else (INPUT,)
    for key in ("equations", "fronts"):
        for name in definition.tables.get(key, {}):
            if name in taken or name.startswith(prefixes):
                raise ModelError(
                    f"{key}.{name}: a result needs the name '{name}' for itself. Choose another, "
                    f"such as {name.upper()}."
                )
            if len(name.encode()) > _MAX_NAME_BYTES:
                raise ModelError(f"{key}: a name may have {_MAX_NAME_BYTES} bytes at most.")


def require_well_posed(problem: Problem) -> None:
    if problem.definition.settings.allow_ill_posed:
        return
    from .. import analysis

    start = problem.start
    options: dict[str, Any] = {}
    if problem.grid is not None:
        geometry = problem.geometry
        start = start if geometry.mask is None else start[:, geometry.mask]
        start = start.reshape(len(start), -1)
        at = varying_in_habitat(problem.definition, geometry, problem.local)
        options = {"at": at, "volume": float(geometry.weights.sum())}
    try:
        analysis.require_well_posed(problem.definition, problem.dimension, start=start, **options)
    except ModelError:
        raise
    except Exception as error:
        warn(f"Could not check that the model is well-posed ({error!r}). The run goes on.")


def advise(problem: Problem) -> None:
    """Warn of a grid on which the result would mislead."""
    if problem.grid is None:
        return
    from ..landscape.thin_fronts import warn_of_thin_fronts

    warn_of_thin_fronts(problem.definition, problem.grid, problem.start, problem.fields)
    advice = []
    # This is advice: a model that defeats the analysis can still be run.
    with suppress(Exception):
        if (state := _patterned_state(problem)) is not None:
            advice.append(_too_coarse(problem, state))
            advice.append(_too_small(problem, state))
    for words in filter(None, advice):
        warn(words)


def _patterned_state(problem: Problem) -> Any:
    """The coexistence equilibrium, if a pattern grows from it."""
    system = problem.definition.system()
    # Alone and by local terms, a species forms no pattern from a stable state.
    if len(system.species) == 1 and not system.auxiliaries:
        return None
    from .. import analysis

    geometry = problem.geometry
    weights = geometry.weights / (volume := float(geometry.weights.sum()))
    means = {
        n: float((v * weights).sum()) for n, v in zip(system.names, problem.start, strict=True)
    }
    varying = varying_in_habitat(problem.definition, geometry, problem.local)
    at = {name: float(np.median(values)) for name, values in varying.items()}
    state = analysis.analyze(problem.definition, at=at, start=means, volume=volume).coexistence
    return state if state and state.verdict in ("turing", "wave") and state.wavelength else None


def _too_coarse(problem: Problem, state: Any) -> str | None:
    geometry = problem.geometry
    resolved = [axis for axis, cells in enumerate(geometry.shape) if cells > 1]
    cells = state.wavelength / max(float(np.max(geometry.widths[axis])) for axis in resolved)
    if cells >= _CELLS_PER_WAVELENGTH[problem.definition.settings.order]:
        return None
    enough = [
        max(count, math.ceil(10 * count * np.max(width) / state.wavelength))
        for count, width in zip(geometry.shape, geometry.widths, strict=True)
    ]
    return (
        f"The grid is too coarse for the predicted wavelength of {state.wavelength:.3g}: it has "
        f"{cells:.2g} cells to a wavelength, so the pattern will be wrong or absent. Use "
        f"domain.cells = {enough[0] if len(set(enough)) == 1 else enough} or more."
    )


def _too_small(problem: Problem, state: Any) -> str | None:
    domain = problem.definition.domain
    if not isinstance(domain, Box):
        return None
    longest = max(upper - lower for lower, upper in domain.bounds)
    # In a larger domain the admitted wavenumbers lie closer together than the band is wide.
    if longest * (state.band[1] - state.band[0]) > 4 * math.pi:
        return None
    if state.modes().growing.any():
        return None
    return (
        f"The domain is too small for the predicted wavelength of {state.wavelength:.3g}: none "
        "of the waves that fit in it grows, so no pattern will form. Make it several "
        "wavelengths long."
    )
