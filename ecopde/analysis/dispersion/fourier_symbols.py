"""A nonlocal operator's Fourier symbol, for each row of a batch of parameters."""

import numpy as np

from ...language.evaluate import Values, evaluate
from ...language.nonlocal_operators.base import NonlocalOperator


class FourierSymbol:
    """The factor by which `node` multiplies a wave, but for its `prefactor`.

    `length` is a column with one entry for each row. It is NaN, as the factor is, where the
    parameters make it negative.
    """

    def __init__(self, node: NonlocalOperator, values: Values, count: int, dimension: int) -> None:
        columns = {
            s: v[:, None] if isinstance(v, np.ndarray) and v.ndim else v for s, v in values.items()
        }
        length = evaluate(node.length, columns)
        self.length = np.broadcast_to(np.where(length >= 0, length, np.nan), (count, 1))
        self.rings = node.rings
        self._undefined = np.isnan(self.length)
        self._tail_length = evaluate(node.tail_length, columns)
        self._multiplier = node.multiplier(columns, dimension)

    def __call__(self, k_squared: np.ndarray) -> np.ndarray:
        """For k·k of shape (rows, waves). It is complex for a wave that decays in space."""
        factors, undefined = self._multiplier(k_squared), self._undefined
        if np.iscomplexobj(k_squared):
            # The average of a wave that decays more steeply than the kernel does not exist.
            undefined = undefined | (np.abs(np.sqrt(k_squared).imag) * self._tail_length >= 1)
        if undefined.any() or np.shape(factors) != (len(undefined), k_squared.shape[1]):
            factors = factors + np.where(undefined, np.nan, np.zeros(k_squared.shape))
        return factors
