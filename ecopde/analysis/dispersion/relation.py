"""The growth rates of waves on many uniform states at once."""

from copy import copy
from functools import cached_property

import numpy as np
import sympy as sp

from ...language.evaluate import Values
from ..eigenvalues import ROUNDING, eigenvalues_of, largest_real_part
from .fourier_symbols import FourierSymbol
from .linearisation import LAPLACE, SLOPES, Linearisation
from .scales import scales_of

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

    def of_block(self, matrices: np.ndarray, group: np.ndarray) -> "DispersionRelation":
        """The relation of the species `group` alone, with `matrices` in place of its own."""
        block = copy(self)
        block.matrices, block.state = matrices[..., group[:, None], group], self.state[:, group]
        for derived in ("local_rate", "is_used", "scales"):
            vars(block).pop(derived, None)
        return block

    @cached_property
    def local_rate(self) -> np.ndarray:
        """A column: the fastest rate at which a species acts on itself without moving."""
        local = np.abs(np.einsum("mpss->mps", self.matrices[:, self.linear.degrees == 0]))
        return local.sum(axis=1).max(axis=1)[:, None]

    @cached_property
    def is_used(self) -> np.ndarray:
        """For each row and each product of operators, whether its matrix is other than zero."""
        return np.asarray(self.matrices.any(axis=(2, 3)))

    def feels(self, symbol: sp.Symbol) -> np.ndarray:
        """For each row, whether the operator `symbol` acts on a small wave at all."""
        holds = [symbol in product.free_symbols for product in self.linear.products]
        return np.asarray(self.is_used[:, holds].any(axis=1))

    @property
    def felt_symbols(self) -> list[FourierSymbol]:
        return [each for symbol, each in self.fourier_symbols.items() if self.feels(symbol).any()]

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
            if not self.is_used.all():
                # A transform may be infinite or undefined, which is nothing to a term that is zero.
                weights[~self.is_used.T] = 0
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
        lengths = (
            np.where(self.feels(symbol), each.length[:, 0], np.nan)
            for symbol, each in self.fourier_symbols.items()
        )
        return scales_of(self.matrices, self.linear.degrees, self.state, lengths)
