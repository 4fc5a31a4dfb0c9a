"""The latent semantic space (Bellegarda 2000, section II).

Each cell of the word-document matrix is a word's count in a document, weighted by the word's
confidence 1 - ε, where ε is the entropy of its spread over the documents, (3) and (4). The space
is that matrix's truncated SVD, (5). Only the commonest words have rows; the markers' are zero.
"""

from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np

from multispan.kernels.arrays import Floats, Ints
from multispan.kernels.compiler import kernel, single

Sparse: TypeAlias = Any
Weighting: TypeAlias = Literal["log", "linear"]


@dataclass(frozen=True)
class Space:
    vectors: Floats
    """U: a row for each word."""
    singular_values: Floats
    confidence: Floats

    def __len__(self) -> int:
        return len(self.vectors)

    def word_directions(self) -> Floats:
        """u·S^1/2 at unit length: the word's side of the closeness (22)."""
        return unit_rows(self.vectors * np.sqrt(self.singular_values))


def unit_rows(matrix: Floats) -> Floats:
    lengths = np.sqrt(np.einsum("...i,...i->...", matrix, matrix))[..., None]
    scaled: Floats = matrix / np.maximum(lengths, 1e-20)
    return scaled


@kernel
def paired_products(left: Floats, left_rows: Ints, right: Floats, right_rows: Ints) -> Floats:
    """`left[i] · right[j]` for each pair of row numbers, without copying the rows."""
    products = np.empty(len(left_rows), np.float32)
    for pair in range(len(products)):
        total = single(0)
        for axis in range(left.shape[1]):
            total += left[left_rows[pair], axis] * right[right_rows[pair], axis]
        products[pair] = total
    return products


def word_confidence(counts: Sparse) -> Floats:
    """1 - ε for each column of a documents-by-words count matrix; 0 for a word never seen."""
    documents, size = counts.shape
    totals = np.bincount(counts.indices, counts.data, size)
    share = counts.data / totals[counts.indices]
    entropy = np.bincount(counts.indices, -share * np.log(share), size)
    confidence = np.clip(1 - entropy / np.log(max(documents, 2)), 0, 1)
    return np.where(totals > 0, confidence, 0).astype(np.float32)


def weighted_matrix(counts: Sparse, confidence: Floats, weighting: Weighting) -> Sparse:
    """`linear` is (3). `log` damps repeats and gives every document unit length."""
    matrix = counts.astype(np.float32)
    rows = np.repeat(np.arange(counts.shape[0]), np.diff(counts.indptr))
    if weighting == "linear":
        lengths = np.bincount(rows, matrix.data, counts.shape[0])
        matrix.data *= confidence[matrix.indices]
    else:
        matrix.data = np.log1p(matrix.data) * confidence[matrix.indices]
        lengths = np.sqrt(np.bincount(rows, matrix.data**2, counts.shape[0]))
    matrix.data /= np.maximum(lengths, 1e-20).astype(np.float32)[rows]
    return matrix


def decompose(counts: Sparse, rank: int, weighting: Weighting, seed: int) -> Space:
    """The rank is lowered to the matrix's own, where the corpus is too small for more."""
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
