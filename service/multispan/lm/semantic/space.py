"""The latent semantic space (Bellegarda 2000, section II).

Each cell of the word-document matrix is a word's count in a document, weighted by the word's
confidence 1 - ε, where ε is the entropy of its spread over the documents, (3) and (4). The space
is that matrix's truncated SVD, (5). Only the commonest words have rows; the markers' are zero.
"""

import math
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np

from multispan.text.kernels.arrays import Floats, Ints
from multispan.text.kernels.compiler import kernel, single

Sparse: TypeAlias = Any
Weighting: TypeAlias = Literal["log", "linear"]

_CELLS_AT_ONCE = 1 << 20
"""Cells of a sparse matrix that are worked on at a time, to bound memory."""


@dataclass(frozen=True)
class Space:
    """The words' side of the truncated SVD, and each word's confidence 1 - ε."""

    vectors: Floats
    """U: a row for each word."""
    singular_values: Floats
    confidence: Floats

    def __len__(self) -> int:
        return len(self.vectors)

    def word_directions(self) -> Floats:
        """Return u·S^1/2 at unit length: the word's side of the closeness (22)."""
        return unit_rows(self.vectors * np.sqrt(self.singular_values))


def unit_rows(matrix: Floats) -> Floats:
    """Scale each row to unit length. A row of zeros stays so."""
    lengths = np.sqrt(np.einsum("...i,...i->...", matrix, matrix))[..., None]
    scaled: Floats = matrix / np.maximum(lengths, 1e-20)
    return scaled


@kernel
def paired_products(left: Floats, left_rows: Ints, right: Floats, right_rows: Ints) -> Floats:
    """Return `left[i] · right[j]` for each pair of row numbers, without copying the rows."""
    products = np.empty(len(left_rows), np.float32)
    for pair in range(len(products)):
        total = single(0)
        for axis in range(left.shape[1]):
            total += left[left_rows[pair], axis] * right[right_rows[pair], axis]
        products[pair] = total
    return products


def word_confidence(counts: Sparse) -> Floats:
    """Return 1 - ε for each column of a documents-by-words count matrix; 0 for an unseen word."""
    documents, size = counts.shape
    totals, sums = np.zeros(size), np.zeros(size)
    for cells in _in_blocks(counts):
        columns, own = counts.indices[cells], counts.data[cells]
        totals += np.bincount(columns, own, size)
        sums += np.bincount(columns, own * np.log(own), size)
    entropy = np.log(np.maximum(totals, 1)) - sums / np.maximum(totals, 1)
    confidence = np.clip(1 - entropy / np.log(max(documents, 2)), 0, 1)
    return np.where((totals > 0) & (confidence > 1e-9), confidence, 0).astype(np.float32)


def _in_blocks(matrix: Sparse) -> list[slice]:
    """Cut a sparse matrix's cells into slices, so that working copies stay small."""
    return [slice(first, first + _CELLS_AT_ONCE) for first in range(0, matrix.nnz, _CELLS_AT_ONCE)]


def weighted_matrix(counts: Sparse, confidence: Floats, weighting: Weighting) -> Sparse:
    """Weight a count matrix. `linear` is (3); `log` damps repeats and gives rows unit length."""
    from scipy.sparse import csr_array

    weights = _weights(counts.data, counts.indices, counts.indptr, confidence, weighting == "log")
    return csr_array((weights, counts.indices, counts.indptr), shape=counts.shape)


@kernel
def _weights(counts: Ints, words: Ints, bounds: Ints, confidence: Floats, is_log: bool) -> Floats:
    """Return the weighted value of each cell of a CSR matrix of counts. See `weighted_matrix`."""
    weights = np.empty(len(counts), np.float32)
    for row in range(len(bounds) - 1):
        length = 0.0
        for cell in range(bounds[row], bounds[row + 1]):
            count = counts[cell]
            weights[cell] = (math.log1p(count) if is_log else count) * confidence[words[cell]]
            length += weights[cell] ** 2 if is_log else count
        for cell in range(bounds[row], bounds[row + 1]):
            weights[cell] /= max(math.sqrt(length) if is_log else length, 1e-20)
    return weights


def decompose(counts: Sparse, rank: int, weighting: Weighting, seed: int) -> Space:
    """Build the space of a documents-by-words count matrix, at `rank` or the matrix's own."""
    from sklearn.utils.extmath import randomized_range_finder, svd_flip

    confidence = word_confidence(counts)
    matrix = weighted_matrix(counts, confidence, weighting)
    if not matrix.data.any():
        return Space(np.zeros((counts.shape[1], 1), np.float32), np.ones(1, np.float32), confidence)
    # scikit-learn's own last step is SciPy's SVD, which would hold a server's GIL for seconds.
    rank = min(rank, *matrix.shape)
    basis = randomized_range_finder(matrix, size=rank + 10, n_iter=4, random_state=seed)
    left, values, vectors = np.linalg.svd(basis.T @ matrix, full_matrices=False)
    values, vectors = values[:rank], svd_flip(basis @ left, vectors)[1][:rank]
    kept = values > 1e-4 * values[0]
    rows = vectors[kept].T * (confidence > 0)[:, None]
    return Space(np.ascontiguousarray(rows, np.float32), values[kept], confidence)
