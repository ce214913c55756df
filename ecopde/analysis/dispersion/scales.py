"""The wavenumbers at which a state's processes are equally fast, whatever the units."""

from collections.abc import Iterable
from itertools import combinations

import numpy as np

from ..eigenvalues import ROUNDING

#: Added to the normal equations, since the unit of a species that nothing links is undetermined.
_RIDGE = 1e-9


def scales_of(
    matrices: np.ndarray, degrees: np.ndarray, state: np.ndarray, lengths: Iterable[np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """The least and the greatest for each row. `lengths` are those of the kernels, or NaN."""
    relative = _in_units(np.abs(matrices), np.where(state == 0, 1, np.abs(state)))
    rows = np.flatnonzero((state == 0).any(axis=1))
    if len(rows) and state.shape[1] > 1:
        units = _units_of_absent(relative[rows], degrees, state[rows] == 0)
        relative[rows] = _in_units(relative[rows], units)
    extremes = {}
    for degree in sorted(set(degrees)):
        entries = relative[:, degrees == degree].reshape(len(state), -1)
        entries = np.where(entries > ROUNDING * entries.max(axis=1)[:, None], entries, np.nan)
        extremes[degree] = np.fmin.reduce(entries, axis=1), np.fmax.reduce(entries, axis=1)
    found = [np.full(len(state), np.nan)]
    with np.errstate(all="ignore"):
        for low, high in combinations(extremes, 2):
            for slow, fast in zip(extremes[low], extremes[high][::-1], strict=True):
                found.append((slow / fast) ** (1 / (high - low)))
        found += [1 / length for length in lengths]
    table = np.where(np.isfinite(found), found, np.nan)
    least, greatest = np.fmin.reduce(table), np.fmax.reduce(table)
    return np.nan_to_num(least, nan=1.0), np.nan_to_num(greatest, nan=1.0)


def _in_units(sizes: np.ndarray, units: np.ndarray) -> np.ndarray:
    return sizes * units[:, None, None, :] / units[:, None, :, None]


def _units_of_absent(sizes: np.ndarray, degrees: np.ndarray, absent: np.ndarray) -> np.ndarray:
    """An absent species has no density to serve as its unit.

    It gets the one that, with the best units of length and time, brings the logarithms of all
    entries closest to zero. That choice follows any change of the model's own units.
    """
    count, species = absent.shape
    product, row, column = np.indices(sizes.shape[1:]).reshape(3, -1)
    identity = np.eye(species)
    design = np.column_stack([identity[column] - identity[row], degrees[product], 0 * row + 1])
    flat = sizes.reshape(count, -1)
    is_free = np.column_stack([absent, np.ones((count, 2), bool)])
    pairs = (design[:, :, None] * design[:, None, :]).reshape(len(design), -1)
    normal = ((flat > 0) @ pairs).reshape(count, species + 2, species + 2)
    normal = normal * (is_free[:, :, None] & is_free[:, None, :]) + _RIDGE * np.eye(species + 2)
    target = -np.log(np.where(flat > 0, flat, 1)) @ design * is_free
    return np.exp(np.linalg.solve(normal, target[..., None])[:, :species, 0])
