"""The growth rates of waves on many uniform states at once."""

from functools import cached_property
from itertools import combinations

import numpy as np

from ...language.evaluate import Values
from ..eigenvalues import ROUNDING, eigenvalues_of, largest_real_part
from .fourier_symbols import FourierSymbol
from .linearisation import LAPLACE, SLOPES, Linearisation

ALONG_X = np.array([1.0, 0.0, 0.0])


class DispersionRelation:
    """M(k) for each row of `state`. Wavenumbers are arrays of (rows, waves).

    A `direction` is a unit vector of three components, for all waves or for each of them.
    """

    def __init__(
        self, linear: Linearisation, values: Values, state: np.ndarray, dimension: int
    ) -> None:
        self.linear, self.state = linear, state
        self.matrices = linear.at(values, state)
        self.fourier_symbols = {
            symbol: FourierSymbol(node, values, len(state), dimension)
            for symbol, node in linear.nonlocal_operators.items()
        }
        self.singular = ~np.isfinite(self.matrices).all(axis=(1, 2, 3))
        for each in self.fourier_symbols.values():
            self.singular |= np.isnan(each.length[:, 0])
        self.matrices[self.singular] = 0
        local = np.abs(np.einsum("mpss->mps", self.matrices[:, linear.degrees == 0]))
        self.local_rate = local.sum(axis=1).max(axis=1)[:, None]

    def factors(self, k: np.ndarray, direction: np.ndarray = ALONG_X) -> Values:
        """What each operator multiplies a wave by."""
        square = k * k
        factors = {symbol: each(square) for symbol, each in self.fourier_symbols.items()}
        factors[LAPLACE] = -square
        for axis in self.linear.anisotropic_axes:
            factors[SLOPES[axis]] = 1j * k * direction[..., axis]
        return factors

    def matrix(self, k: np.ndarray, direction: np.ndarray = ALONG_X) -> np.ndarray:
        """M(k), as (rows, waves, species, species)."""
        k = np.broadcast_to(k, (len(self.state), k.shape[1]))
        kind = complex if self.linear.anisotropic_axes or np.iscomplexobj(k) else float
        with np.errstate(all="ignore"):
            weights = self.linear.product_program(self.factors(k, direction), k.shape, kind)
            if not (self.linear.has_drift or np.iscomplexobj(k)):
                weights = weights.real
            count, products, size, _ = self.matrices.shape
            # The matrices are real, so real and imaginary parts can go through side by side.
            parts = np.ascontiguousarray(weights).view(float).transpose(1, 0, 2)
            flat = self.matrices.reshape(count, products, -1).mT @ parts
        return flat.view(weights.dtype).mT.reshape(*k.shape, size, size)

    def eigenvalues(self, k: np.ndarray, direction: np.ndarray = ALONG_X) -> np.ndarray:
        """As (rows, waves, species), the one with the largest real part first."""
        return -np.sort(-eigenvalues_of(self.matrix(k, direction)), axis=-1)

    def growth(self, k: np.ndarray, direction: np.ndarray = ALONG_X) -> np.ndarray:
        """The largest real part of an eigenvalue, or exactly zero if rounding hides its sign."""
        rate, noise = self.growth_and_noise(k, direction)
        return np.where(np.abs(rate) > noise, rate, 0.0)

    def growth_and_noise(
        self, k: np.ndarray, direction: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        rate, size = largest_real_part(self.matrix(k, direction))
        return rate, ROUNDING * (size + self.local_rate)

    @cached_property
    def scales(self) -> tuple[np.ndarray, np.ndarray]:
        """The least and the greatest wavenumber at which two processes are equally fast."""
        size = np.abs(self.state)
        largest = size.max(axis=1, keepdims=True)
        size = np.where(size > 0, size, np.where(largest > 0, largest, 1))
        relative = np.abs(self.matrices) * size[:, None, None, :] / size[:, None, :, None]
        extremes = {}
        for degree in sorted(set(self.linear.degrees)):
            entries = relative[:, self.linear.degrees == degree].reshape(len(size), -1)
            entries = np.where(entries > ROUNDING * entries.max(axis=1)[:, None], entries, np.nan)
            extremes[degree] = np.fmin.reduce(entries, axis=1), np.fmax.reduce(entries, axis=1)
        found = [np.full(len(size), np.nan)]
        with np.errstate(all="ignore"):
            for low, high in combinations(extremes, 2):
                for slow, fast in zip(extremes[low], extremes[high][::-1], strict=True):
                    found.append((slow / fast) ** (1 / (high - low)))
            found += [1 / each.length[:, 0] for each in self.fourier_symbols.values()]
        table = np.where(np.isfinite(found), found, np.nan)
        least, greatest = np.fmin.reduce(table), np.fmax.reduce(table)
        return np.nan_to_num(least, nan=1.0), np.nan_to_num(greatest, nan=1.0)
