"""Convolution on equal cells: direct where the kernel is short, by transform otherwise."""

import math
from dataclasses import replace
from functools import reduce

import numpy as np
from scipy import fft

from ....grids.faces import habitat
from ....grids.geometry import Geometry
from ....language.nonlocal_operators.base import FieldMap
from ...linear.transforms import Transform, without_roundoff
from .compiled.separable import SeparableFilter
from .sampled_kernel import MAX_WEIGHTS, SampledKernel

#: Up to this many weights along an axis, sums beat transforms.
_DIRECT = 129
#: A weight below this share of the largest is lost in rounding.
_NEGLIGIBLE = 1e-17
#: Beyond this many weights, the exact transform of a smooth kernel is as good and far cheaper.
_MOST_SAMPLED = MAX_WEIGHTS // 10


def on_box(kernel: SampledKernel, geometry: Geometry, *, is_open: bool) -> FieldMap:
    """With `is_open`, what lands beyond a wall is lost; otherwise it is mirrored back."""
    lines = []
    if kernel.is_separable or len(geometry.shape) == 1:
        lines = [kernel.weights([width]) for width in geometry.spacings]
        if max(map(len, lines)) <= _DIRECT:
            return SeparableFilter(list(map(_trimmed, lines)), geometry, is_open=is_open)
    if is_open:
        return _zero_padded(kernel, lines, geometry)
    transform = Transform(geometry)
    factors = _factors(kernel, lines, transform, geometry)
    return lambda field: without_roundoff(transform.multiply(field, factors))


def over_gaps(kernel: SampledKernel, geometry: Geometry, *, is_open: bool) -> FieldMap:
    """On a habitat, flying over its gaps. What would land outside is lost, or stays at home."""
    widths = geometry.spacings
    box = replace(geometry, widths=widths, volumes=math.prod(widths), mask=None, edge=None)
    spread, inside = on_box(kernel, box, is_open=True), habitat(geometry)
    # Weighting both ends by the root of their volume makes the exchange symmetric.
    scale = inside / np.sqrt(np.where(inside, geometry.whole_volumes, 1.0))
    roots = geometry.weights * scale
    staying = 0.0 if is_open else 1 - spread(roots) * scale
    return lambda field: spread(field * roots) * scale + staying * field


def _trimmed(line: np.ndarray) -> np.ndarray:
    first = np.argmax(np.abs(line) > _NEGLIGIBLE * np.abs(line).max())
    return line[first : len(line) - first]


def _zero_padded(kernel: SampledKernel, lines: list[np.ndarray], geometry: Geometry) -> FieldMap:
    radii = kernel.radii(geometry.spacings)
    shape = [
        count if periodic else fft.next_fast_len(count + min(radius, count), real=True)
        for count, periodic, radius in zip(geometry.shape, geometry.periodic, radii, strict=True)
    ]
    # Weights further away than the domain is wide connect no two cells.
    kept = [
        slice(None) if periodic else slice(max(0, radius - count + 1), radius + count)
        for count, periodic, radius in zip(geometry.shape, geometry.periodic, radii, strict=True)
    ]
    if lines:
        parts = [_folded(line[cut], [n]) for line, cut, n in zip(lines, kept, shape, strict=True)]
        folded = reduce(np.multiply.outer, parts)
    else:
        folded = _folded(kernel.weights(geometry.spacings)[*kept], shape)
    factors, cells = fft.rfftn(folded).real, tuple(map(slice, geometry.shape))
    return lambda field: without_roundoff(
        fft.irfftn(fft.rfftn(field, shape) * factors, shape)[cells]
    )


def _folded(weights: np.ndarray, periods: list[int]) -> np.ndarray:
    """Centred weights, wrapped as often as needed around a periodic box, centre first."""
    for axis, period in enumerate(periods):
        rows = np.moveaxis(weights, axis, 0)
        wrapped = np.zeros((period, *rows.shape[1:]))
        np.add.at(wrapped, (np.arange(len(rows)) - len(rows) // 2) % period, rows)
        weights = np.moveaxis(wrapped, 0, axis)
    return weights


def _factors(
    kernel: SampledKernel, lines: list[np.ndarray], transform: Transform, geometry: Geometry
) -> np.ndarray:
    """What the kernel multiplies each mode by."""
    count = kernel.count(geometry.spacings)
    if not lines and not kernel.has_cutoff and count > _MOST_SAMPLED:
        return kernel.transform(transform.k_squared)
    # Mirrored at both walls, a field repeats after twice the domain.
    pairs = zip(geometry.shape, geometry.periodic, strict=True)
    periods = [n if periodic else 2 * n for n, periodic in pairs]
    modes = tuple(slice(angle.size) for angle in transform.angles)
    if lines:
        parts = zip(lines, periods, modes, strict=True)
        spectra = [fft.fft(_folded(line, [period])).real[kept] for line, period, kept in parts]
        return np.asarray(reduce(np.multiply.outer, spectra))
    return np.array(fft.fftn(_folded(kernel.weights(geometry.spacings), periods)).real[modes])
