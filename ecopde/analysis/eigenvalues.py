"""Eigenvalues of many small matrices. Formulas are many times quicker than LAPACK."""

import numpy as np

#: A rate counts as zero when it is this small beside the rates that it was computed from.
ROUNDING = 1e-12
#: An imaginary part counts as zero when it is this small beside the eigenvalue. Rounding splits a
#: double real eigenvalue by about the square root of the machine's precision.
IMAGINARY_NOISE = 1e-7
#: Added to a size that may be zero, before dividing by it.
TINY = 1e-300
#: The cubic's formula loses as many digits as its slope, or the gap between two roots, is smaller
#: than their natural size. Below this share LAPACK takes over.
_WELL_SEPARATED = 1e-2
#: Beyond this size, or below its inverse, the discriminant's sixth powers leave the floats' range.
_LARGEST_ENTRY = 1e45


def eigenvalues_of(matrix: np.ndarray) -> np.ndarray:
    """The eigenvalues of a stack of matrices; NaN for one that is not finite."""
    if matrix.shape[-1] == 1:
        return matrix[..., 0] + 0j
    if matrix.shape[-1] == 2:
        a, b, c, d = matrix[..., 0, 0], matrix[..., 0, 1], matrix[..., 1, 0], matrix[..., 1, 1]
        with np.errstate(all="ignore"):
            half, root = (a + d) / 2, np.sqrt(((a - d) / 2) ** 2 + b * c + 0j)
            large = half + np.where((half * root.conj()).real < 0, -root, root)
            return np.stack([large, (a * d - b * c) / np.where(large == 0, 1, large)], axis=-1)
    finite = np.isfinite(matrix).all(axis=(-2, -1))[..., None]
    return np.where(finite, np.linalg.eigvals(np.where(finite[..., None], matrix, 0)), np.nan) + 0j


def largest_real_part(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of each matrix's eigenvalues, and the size of what cancelled to give it."""
    species, is_complex = matrix.shape[-1], np.iscomplexobj(matrix)
    with np.errstate(all="ignore"):
        if species == 2:
            return _of_two_complex(matrix) if is_complex else _of_two(matrix)
        if species != 3 or is_complex:
            return _of_any(matrix)
        rate, size, is_sure = _of_three(matrix)
        rate[~is_sure], size[~is_sure] = _of_any(matrix[~is_sure])
        return rate, size


def _of_any(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    eigenvalues = eigenvalues_of(matrix)
    return eigenvalues.real.max(axis=-1), np.abs(eigenvalues).max(axis=-1)


def _of_two(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    a, d = matrix[..., 0, 0], matrix[..., 1, 1]
    own, mutual = a * d, matrix[..., 0, 1] * matrix[..., 1, 0]
    half = (a + d) / 2
    discriminant = (half - d) ** 2 + mutual
    root = np.sqrt(np.abs(discriminant))
    radius = np.abs(half) + root
    # The smaller root from the determinant, which keeps its digits at large k.
    is_small = (discriminant > 0) & (half < 0)
    rate = np.where(is_small, (mutual - own) / radius, half + root * (discriminant > 0))
    return rate, np.where(is_small, (np.abs(own) + np.abs(mutual)) / radius, radius)


def _of_two_complex(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    a, b, c, d = matrix[..., 0, 0], matrix[..., 0, 1], matrix[..., 1, 0], matrix[..., 1, 1]
    half = (a + d) / 2
    discriminant = (half - d) ** 2 + b * c
    modulus = np.abs(discriminant)
    # The real part of its square root, without cancellation.
    larger = np.sqrt((modulus + np.abs(discriminant.real)) / 2)
    root = np.where(discriminant.real < 0, np.abs(discriminant.imag) / (2 * larger), larger)
    return half.real + root, np.abs(half) + np.sqrt(modulus)


def _of_three(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Also where the roots of the cubic lie far enough apart for its formula to keep 14 digits."""
    (a, b, c), (d, e, f), (g, h, i) = np.moveaxis(matrix, (-2, -1), (0, 1))
    mean = (a + e + i) / 3
    a, e, i = a - mean, e - mean, i - mean
    # With the mean removed, the eigenvalues solve x³ = 3 p x + 2 q.
    pairs, cycles = (b * d, c * g, f * h), (b * f * g, c * d * h)
    squares = (a * a + e * e + i * i) / 2
    p = (squares + sum(pairs)) / 3
    q = (a * e * i + sum(cycles) - i * pairs[0] - e * pairs[1] - a * pairs[2]) / 2
    scale = np.sqrt(squares + sum(map(np.abs, pairs))) + np.cbrt(sum(map(np.abs, cycles)))
    discriminant = q * q - p * p * p
    root = np.sqrt(np.abs(discriminant))
    first = np.cbrt(q + np.copysign(root, q))
    lone = first + p / first
    of_three = 2 * np.sqrt(p) * np.cos(np.arctan2(root, q) / 3)
    top = np.where(discriminant < 0, of_three, np.maximum(lone, -lone / 2))
    # The slope of the cubic at the real root that was used sets that root's error.
    slope = np.where(discriminant < 0, of_three, lone) ** 2 - p
    # Two roots that nearly meet at the top may be a real pair or a complex one.
    is_clear = (q > 0) | (root > _WELL_SEPARATED * scale**3 / 27)
    in_range = (scale < _LARGEST_ENTRY) & (scale > 1 / _LARGEST_ENTRY)
    is_sure = (slope > _WELL_SEPARATED * scale * scale) & is_clear & in_range
    return mean + top, np.abs(mean) + 2 * np.sqrt(np.abs(p)) + np.cbrt(np.abs(q)), is_sure
