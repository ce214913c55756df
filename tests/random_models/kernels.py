"""Dispersal kernels, and their Fourier transforms by quadrature."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import jv, roots_legendre

EDGES = ("closed", "across", "open")
gauss = cache(roots_legendre)


class Kernel(NamedTuple):
    use: str  # with the width `s`
    profile: Callable  # of the distance in widths
    reach: float  # in widths, beyond which nothing is left


KERNELS = {
    "gaussian": Kernel("gaussian(s)", lambda r: np.exp(-(r**2) / 2), 12),
    "exponential": Kernel("exponential(s)", lambda r: np.exp(-r), 60),
    "tophat": Kernel("tophat(s)", np.ones_like, 1),
    "kernel": Kernel("kernel(1 - (distance/s)^2, s)", lambda r: 1 - r**2, 1),
}


def shells(kernel: Kernel, width: float, dimension: int, nodes: int = 200):
    """Distances, and the share of the kernel that each stands for."""
    places, weights = gauss(nodes)
    r = kernel.reach * (1 + places) / 2
    shares = weights * kernel.profile(r) * r ** (dimension - 1)
    return width * r, shares / shares.sum()


def transform(kernel: Kernel, width: float, dimension: int, k):
    """The factor by which the kernel multiplies exp(ikx). `k` may be complex."""
    r, shares = shells(kernel, width, dimension)
    phase = np.multiply.outer(k, r)
    mean_over_shell = {1: np.cos, 2: lambda q: jv(0, q), 3: lambda q: np.sinc(q / np.pi)}
    return mean_over_shell[dimension](phase) @ shares
