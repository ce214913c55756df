"""Names for an equilibrium and for its interactions, from the Jacobian."""

from itertools import combinations

import numpy as np

from ..eigenvalues import IMAGINARY_NOISE, ROUNDING

#: By the signs of the first species' effect on the second, and the second's on the first.
_INTERACTIONS = {
    (-1, -1): "competition",
    (1, 1): "mutualism",
    (-1, 1): "predation",
    (1, 0): "commensalism",
    (-1, 0): "amensalism",
}


def kind_of(jacobian: np.ndarray) -> str:
    eigenvalues = np.linalg.eigvals(jacobian)
    noise = ROUNDING * np.abs(eigenvalues).max()
    growing, decaying = eigenvalues.real > noise, eigenvalues.real < -noise
    turning = np.abs(eigenvalues.imag) > IMAGINARY_NOISE * np.abs(eigenvalues) + noise
    if growing.any() and decaying.any():
        return "saddle-focus" if turning.any() else "saddle"
    neutral = ~(growing | decaying)
    if neutral.any() and growing.any():
        return "degenerate"
    if neutral.any():
        return "centre" if (neutral & turning).any() else "neutral"
    return f"{'unstable' if growing.any() else 'stable'} {'focus' if turning.any() else 'node'}"


def interactions(
    jacobian: np.ndarray, state: np.ndarray, names: tuple[str, ...]
) -> dict[tuple[str, str], str]:
    """For the species present. One that acts alone on another comes first."""
    effects = jacobian * np.abs(state)
    signs = np.sign(effects) * (np.abs(effects) > ROUNDING * np.abs(effects).max(axis=1)[:, None])
    found = {}
    for pair in combinations(np.flatnonzero(state), 2):
        for first, second in (pair, pair[::-1]):
            if name := _INTERACTIONS.get((signs[second, first], signs[first, second])):
                found[names[first], names[second]] = name
                break
    return found
