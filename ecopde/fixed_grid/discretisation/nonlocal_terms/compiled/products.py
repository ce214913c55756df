"""Sparse products, and the solution of a sparse system as a sequence of them.

A few consecutive rows form a bundle, which stores an entry for every column that any of them
uses. That adds zeros, but each column is then one vector operation.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

from .maps import CompiledMap, NonlocalTask
from .records import BUNDLE, COLUMN_BITS, Products

#: An entry of a triangular factor is a share of a cell's mass. A smaller one is lost in rounding.
_NEGLIGIBLE = 1e-18


class SparseProducts(CompiledMap):
    """Products in place, on values that start as the flat `cells` of a field.

    Each bundle of `matrix` in turn sets the values from its entry in `rows` on. The outcome is the
    values from `results` on.
    """

    most_fields = 2

    def __init__(
        self,
        shape: Sequence[int],
        cells: np.ndarray,
        matrix: sparse.bsr_array,
        rows: np.ndarray,
        results: int = 0,
    ) -> None:
        super().__init__(shape)
        self._cells, half = np.unravel_index(cells, shape), int(rows.max()) + BUNDLE
        odd = np.diff(matrix.indptr) % 2
        ends = matrix.indptr[1:][odd > 0]
        columns = np.insert(matrix.indices, ends, matrix.indices[ends - 1]).astype(np.int64)
        self._tables: dict[str, np.ndarray | int] = {
            "cells": len(cells),
            "values": np.zeros(2 * half),
            "half": half,
            "results": results,
            "bundles": len(rows),
            "rows": rows.astype(np.int64),
            "starts": np.append(0, matrix.indptr[1:] + np.cumsum(odd)).astype(np.int64) // 2,
            "pairs": columns[::2] << COLUMN_BITS | columns[1::2],
            "entries": np.insert(matrix.data, ends, 0.0, axis=0),
        }

    def task(self, sources: Sequence[np.ndarray], targets: Sequence[np.ndarray]) -> NonlocalTask:
        places = np.array(sources[0].strides, np.int64) @ self._cells // sources[0].itemsize
        fields = {
            "source": sources[0],
            "other_source": sources[-1],
            "target": targets[0],
            "other_target": targets[-1],
        }
        return NonlocalTask("multiply", Products, {**self._tables, **fields, "places": places})


def product_with(inside: np.ndarray, matrix: sparse.csr_array) -> SparseProducts:
    """`matrix` times the cells that are `inside`."""
    count = matrix.shape[0]
    matrix.resize(count + -count % BUNDLE, count)
    rows = count + np.arange(0, count, BUNDLE)
    return SparseProducts(inside.shape, np.flatnonzero(inside), _bundled(matrix), rows, count)


def solver(inside: np.ndarray, system: sparse.csr_array, volumes: np.ndarray) -> SparseProducts:
    """From f to the x with `system` x = `volumes` f, in the cells `inside`.

    `system` is symmetric and diagonally dominant, with nothing positive off its diagonal. Every
    entry of the products is then positive, and so a positive f gives a positive x.
    """
    order = _elimination_order(system)
    size = len(order) + -len(order) % BUNDLE
    spare = sparse.eye_array(size - len(order))
    factors = _factorised(sparse.block_diag([system[order][:, order], spare]), "NATURAL")
    # With system = L D Lᵀ and L = 1 - within - beyond, where `within` stays in a bundle:
    shares = -sparse.tril(factors.L, -1, "coo")
    is_kept = np.abs(shares.data) > _NEGLIGIBLE
    is_within = shares.row // BUNDLE == shares.col // BUNDLE
    within, beyond = (
        sparse.csr_array((shares.data[part], (shares.row[part], shares.col[part])), shares.shape)
        for part in (is_kept & is_within, is_kept & ~is_within)
    )
    inverse = identity = sparse.eye_array(size, format="csr")
    for _ in range(BUNDLE - 1):
        inverse = identity + within @ inverse
    masses = sparse.diags_array(np.pad(volumes[order], (0, spare.shape[0])))
    forward = inverse @ (masses + beyond)
    backward = inverse.T @ (sparse.diags_array(1 / factors.U.diagonal()) + beyond.T)
    firsts = np.arange(0, size, BUNDLE)
    reverse = np.add.outer(firsts[::-1], np.arange(BUNDLE)).ravel()
    matrix = sparse.vstack([forward, backward.tocsr()[reverse]], "csr")
    rows = np.concatenate([firsts, firsts[::-1]])
    return SparseProducts(inside.shape, np.flatnonzero(inside)[order], _bundled(matrix), rows)


def _bundled(matrix: sparse.csr_array) -> sparse.bsr_array:
    bundles = matrix.tobsr((BUNDLE, 1))
    bundles.sort_indices()
    return bundles


def _factorised(system: sparse.sparray, ordering: str) -> linalg.SuperLU:
    return linalg.splu(sparse.csc_array(system), ordering, 0.0, options={"SymmetricMode": True})


def _elimination_order(system: sparse.csr_array) -> np.ndarray:
    """Minimum degree, with each subtree of the elimination together, so that bundles are dense."""
    factors, count = _factorised(system, "MMD_AT_PLUS_A"), system.shape[0]
    lower = sparse.tril(factors.L, -1, "coo")
    parents = np.full(count, count)
    np.minimum.at(parents, lower.col, lower.row)
    # Numbered from the root, so that the search takes the largest subtree first.
    links = (count - parents, count - np.arange(count))
    tree = sparse.csr_array((np.ones(count), links), (count + 1, count + 1))
    found = count - csgraph.depth_first_order(tree, 0, return_predecessors=False)
    return np.asarray(np.argsort(factors.perm_c)[found[:0:-1]])
