"""Linear diffusion as an operator to invert: by fast transforms, or sparse."""

from collections.abc import Collection, Sequence
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

import numpy as np

from ...aliases import Numbers
from ...compiler.binding import address_of
from ...compiler.native import native_file_function
from ...grids.faces import (
    barred_faces,
    diagonal_conductances,
    either_side,
    habitat,
    links,
    paces,
    wall_faces,
)
from ...grids.geometry import Geometry
from ...language.nonlocal_operators.base import FieldMap
from ..differences import squared_wavenumber

if TYPE_CHECKING:
    from scipy.sparse import coo_array, csc_array, csr_array

_LOOPS = Path(__file__).with_name("loops.py")
#: Beyond this many cells in three dimensions, a factorisation fills in too much.
_MAX_FACTORED_3D = 8_000
#: Conjugate gradients stand in for a direct solve there, so they go on to near rounding.
_CG_TOLERANCE = 1e-13
#: With second order to guide them they take far fewer rounds than this, unless D jumps to zero.
_MOST_ITERATIONS = 100
#: A diagonal face conducts at most this many times what its weakest axis does. It suffices for
#: cells twice as long as wide, and leaves the faces on the way round it some conductance.
_MOST_DIAGONAL = 2.5


class Diffusion(Protocol):
    """L u = div(D grad u), with walls that are closed (Neumann) or hold u = 0 (Dirichlet)."""

    def resolvent(self, factor: float) -> FieldMap:
        """The function that solves (1 - factor L) u = its argument."""


def diffusion_operator(
    geometry: Geometry,
    coefficients: Sequence[Numbers],
    dirichlet: Collection[str] = (),
    order: int = 2,
    *,
    is_compact: bool = False,
    species: int = 0,
) -> Diffusion:
    """`coefficients` has D along each axis, as a number or per cell. `dirichlet` names sides.

    Barriers have the permeability of the `species` with this number.
    The stencil must be the very one of the rates: ARK3 is unstable if a stiff remainder is left.
    """
    if geometry.uniform and all(np.ndim(value) == 0 for value in coefficients):
        return SpectralDiffusion(geometry, coefficients, dirichlet, order, is_compact=is_compact)
    if order > 2:
        return HighOrderDiffusion(geometry, coefficients, order, is_compact=is_compact)
    return SparseDiffusion(geometry, coefficients, dirichlet, species)


class SpectralDiffusion:
    """Constant coefficients on a uniform box: each mode has the eigenvalue of the stencil."""

    def __init__(
        self,
        geometry: Geometry,
        coefficients: Sequence[Numbers],
        dirichlet: Collection[str],
        order: int,
        *,
        is_compact: bool = False,
    ) -> None:
        from .transforms import Transform

        self._transform = Transform(geometry, dirichlet)
        self._eigenvalues = 0.0
        for angle, width, value in zip(
            self._transform.angles, geometry.widths, coefficients, strict=True
        ):
            squared = squared_wavenumber(angle, order, is_compact=is_compact)
            self._eigenvalues = self._eigenvalues - value * squared / width**2

    def resolvent(self, factor: float) -> FieldMap:
        factors = np.asarray(1 / (1 - factor * self._eigenvalues))
        return lambda values: self._transform.multiply(values, factors)


class SparseDiffusion:
    """`matrix` acts on the habitat's cells, in the order of `values[inside]`."""

    def __init__(
        self,
        geometry: Geometry,
        coefficients: Sequence[Numbers],
        dirichlet: Collection[str] = (),
        species: int = 0,
    ) -> None:
        from scipy import sparse

        self.inside = inside = habitat(geometry)
        self._volumes = geometry.weights[inside]
        count = len(self._volumes)
        numbers = np.cumsum(inside).reshape(inside.shape) - 1
        coefficients = [np.broadcast_to(value, inside.shape) for value in coefficients]
        joined = sparse.csr_array((count, count))
        for axis, value in enumerate(coefficients):
            conductance = np.multiply(*links(geometry, axis))
            conductance[*(slice(None),) * axis, -1] = 0  # a periodic seam is also the first face
            is_open = conductance > 0
            below, above = (side[is_open] for side in either_side(geometry, numbers, axis))
            mean = np.add(*either_side(geometry, value, axis))[is_open] / 2
            joined += sparse.coo_array((conductance[is_open] * mean, (below, above)), joined.shape)
        if geometry.edge is not None:
            joined += _across_diagonals(geometry, coefficients, numbers.ravel())
        for axis, value in enumerate(coefficients if geometry.barriers else ()):
            joined += _across_barriers(geometry, axis, np.asarray(value), species, numbers)
        joined = (joined + joined.T).maximum(0)
        losses = joined.sum(axis=1)
        for faces in wall_faces(geometry) if dirichlet else ():
            if faces.side in dirichlet and (faces.side != "edge" or geometry.edge is None):
                value = coefficients[faces.axis][faces.cells]
                losses[numbers[faces.cells]] += 2 * value * faces.area / faces.width
        if geometry.edge is not None and "edge" in dirichlet:
            facets = geometry.edge.facets
            across = np.sum(_in_cells(coefficients, facets.cells) * facets.normals**2, axis=1)
            np.add.at(losses, numbers.flat[facets.cells], across * facets.areas / facets.distances)
            self._volumes = self._volumes / paces(geometry)[inside]
        self._stiffness = sparse.diags_array(losses) - joined
        self.matrix = (sparse.diags_array(-1 / self._volumes) @ self._stiffness).tocsr()

    def on_habitat(self, function: FieldMap) -> FieldMap:
        """`function` of the habitat's cells, as a function of whole fields."""

        def apply(values: np.ndarray) -> np.ndarray:
            result = np.zeros(values.shape)
            result[self.inside] = function(values[self.inside])
            return result

        return apply

    @property
    def can_be_factorised(self) -> bool:
        return self.inside.ndim < 3 or len(self._volumes) <= _MAX_FACTORED_3D

    def system(self, factor: float) -> "csr_array":
        """1 - factor L, with each row times its cell's volume, which makes it symmetric."""
        from scipy import sparse

        return (sparse.diags_array(self._volumes) + factor * self._stiffness).tocsr()

    def resolvent(self, factor: float) -> FieldMap:
        from scipy import sparse
        from scipy.sparse import linalg

        system = self.system(factor)
        if self.can_be_factorised:
            solve = _factorised(system.tocsc())
            return self.on_habitat(lambda values: solve(values * self._volumes))
        jacobi = sparse.diags_array(1 / system.diagonal())

        def iterate(values: np.ndarray) -> np.ndarray:
            masses = values * self._volumes
            solution, failed = linalg.cg(system, masses, values, rtol=_CG_TOLERANCE, M=jacobi)
            # A factorisation is slow here, but sure.
            return _factorised(system.tocsc())(masses) if failed else np.asarray(solution)

        return self.on_habitat(iterate)


class HighOrderDiffusion(SparseDiffusion):
    """Wide stencils on a box. `matrix` stays of second order, which serves Newton's iteration."""

    def __init__(
        self, geometry: Geometry, coefficients: Sequence[Numbers], order: int, *, is_compact: bool
    ) -> None:
        from .wide_stencils import stiffness

        super().__init__(geometry, coefficients)
        self._wide = stiffness(geometry, coefficients, order, is_compact=is_compact)

    def resolvent(self, factor: float) -> FieldMap:
        from scipy import sparse
        from scipy.sparse import linalg

        shape, system = self.inside.shape, sparse.eye_array(self.inside.size) + factor * self._wide
        direct = cache(lambda: _factorised(system.tocsc()))
        if len(shape) == 1:
            return direct()
        # Wide factors fill in too much. Second order is so near that a dozen iterations do.
        narrow = super().resolvent(factor)
        guess = linalg.LinearOperator(system.shape, lambda v: narrow(v.reshape(shape)), dtype=float)

        def iterate(values: np.ndarray) -> np.ndarray:
            solution, failed = linalg.cg(
                system, values, rtol=_CG_TOLERANCE, maxiter=_MOST_ITERATIONS, M=guess
            )
            return direct()(values) if failed else np.asarray(solution)

        return self.on_habitat(iterate)


def _in_cells(coefficients: Sequence[Numbers], cells: np.ndarray) -> np.ndarray:
    return np.transpose([np.asarray(value).flat[cells] for value in coefficients])


def _across_barriers(
    geometry: Geometry, axis: int, diffusivity: np.ndarray, species: int, numbers: np.ndarray
) -> "coo_array":
    """The conductances of a barrier and the two half cells beside it, in series."""
    from scipy import sparse

    above, areas, inverse, permeabilities = barred_faces(geometry, axis)
    rate = np.add(*either_side(geometry, diffusivity, axis))[above] * inverse / 2
    with np.errstate(divide="ignore"):
        conductances = areas / (1 / rate + 1 / permeabilities[:, species])
    ends = tuple(side[above] for side in either_side(geometry, numbers, axis))
    return sparse.coo_array((conductances, ends), (numbers.flat[-1] + 1,) * 2)


def _across_diagonals(
    geometry: Geometry, coefficients: Sequence[Numbers], numbers: np.ndarray
) -> "coo_array":
    """The conductances of a cut edge's diagonal faces, between cells with these `numbers`.

    Where the axes conduct unequally, as in oblong cells, the flux depends on the path round the
    corner too. This is then its symmetric part, as far as the faces on that path can bear it.
    """
    from scipy import sparse

    assert geometry.edge is not None
    diagonals = geometry.edge.diagonals
    mean = (
        _in_cells(coefficients, diagonals.cells) + _in_cells(coefficients, diagonals.others)
    ) / 2
    rates = diagonal_conductances(geometry) * mean
    lower, upper = np.moveaxis(diagonals.pairs, -1, 0)
    is_used = lower != upper
    least = np.min(rates, axis=1, where=is_used, initial=np.inf)
    direct = np.minimum(np.mean(rates, axis=1, where=is_used), _MOST_DIAGONAL * least)
    entries = np.concatenate([direct, (rates - direct[:, None])[is_used]])
    ends = np.hstack([[diagonals.cells, diagonals.others], [lower[is_used], upper[is_used]]])
    return sparse.coo_array((entries, tuple(numbers[ends])), (numbers[-1] + 1,) * 2)


def _factorised(matrix: "csc_array") -> FieldMap:
    """The solver of a symmetric positive definite sparse system."""
    from scipy import sparse
    from scipy.sparse import linalg

    factors = linalg.splu(matrix, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    lower, order, places = (
        sparse.tril(factors.L, -1, "csc"),
        np.argsort(factors.perm_c),
        factors.perm_c.copy(),
    )
    substitute = native_file_function(_LOOPS, "substitute").bind(
        starts=lower.indptr.astype(np.int64),
        rows=lower.indices.astype(np.int64),
        entries=lower.data,
        pivots=factors.U.diagonal(),
        count=len(order),
    )

    def solve(values: np.ndarray) -> np.ndarray:
        ordered = values[order]
        substitute(values=address_of(ordered))
        return ordered[places]

    return solve
