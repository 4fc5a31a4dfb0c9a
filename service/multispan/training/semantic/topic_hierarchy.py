"""A balanced tree of topics, and its best cut (Florian and Yarowsky, section 3).

Clusters merge by cosine over size to the power α, (2), which stops large ones from swallowing the
rest. The cut into k leaves with the least conditional entropy of words, (4), is found by dynamic
programming, (3). Merge number `i` of `n` documents makes node `n + i`.
"""

import numpy as np

from multispan.lm.semantic.space import Sparse, unit_rows
from multispan.text.kernels.arrays import Floats, Ints

BALANCE = 0.3
"""The paper's α, by which merges of small clusters are favoured."""


def agglomerate(directions: Floats, balance: float = BALANCE) -> Ints:
    """Cluster unit vectors from the bottom up, and return the two nodes that each merge joins."""
    count = len(directions)
    sums, scaled = directions.copy(), directions.copy()
    node, size, alive = np.arange(count), np.ones(count), np.ones(count, bool)
    similarity = scaled @ scaled.T
    np.fill_diagonal(similarity, -np.inf)
    nearest = similarity.argmax(axis=1)
    merges = np.zeros((count - 1, 2), np.int64)
    for step in range(count - 1):
        kept = np.where(alive, similarity[np.arange(count), nearest], -np.inf).argmax()
        gone = nearest[kept]
        merges[step] = node[kept], node[gone]
        node[kept], alive[gone] = count + step, False
        size[kept] += size[gone]
        sums[kept] += sums[gone]
        scaled[kept] = unit_rows(sums[kept]) / size[kept] ** balance
        row = np.where(alive, scaled @ scaled[kept], -np.inf)
        row[kept] = similarity[:, gone] = -np.inf
        similarity[kept] = similarity[:, kept] = row
        stale = alive & ((nearest == kept) | (nearest == gone))
        nearest[row > similarity[np.arange(count), nearest]] = kept
        nearest[stale] = similarity[stale].argmax(axis=1)
    return merges


def entropies(merges: Ints, weights: Sparse) -> Floats:
    """Return -Σ c(w) · log P(w | node) for every node, from each document's weighted counts."""
    rows = {number: weights[[number]] for number in range(weights.shape[0])}
    costs = [_entropy(row.data) for row in rows.values()]
    for left, right in merges.tolist():
        rows[len(costs)] = merged = rows.pop(left) + rows.pop(right)
        costs.append(_entropy(merged.data))
    return np.array(costs)


def _entropy(weights: Floats) -> float:
    """Return -Σ c · log(c / Σ c) over the positive `weights`."""
    weights = weights[weights > 0].astype(np.float64)
    return float(-weights @ np.log(weights / weights.sum()))


def best_cut(merges: Ints, costs: Floats, leaves: int) -> list[int]:
    """Return the `leaves` nodes that cover the documents at the least total cost."""
    count = len(merges) + 1
    least = [costs[[number]] for number in range(count)]
    left_shares = []
    for node, (left, right) in enumerate(merges.tolist(), count):
        best = np.full(len(least[left]) + len(least[right]), np.inf)
        best[0], share = costs[node], np.zeros(len(best), np.int64)
        for on_left, cost in enumerate(least[left], 1):
            totals = slice(on_left, on_left + len(least[right]))
            better = cost + least[right] < best[totals]
            best[totals][better], share[totals][better] = (cost + least[right])[better], on_left
        least.append(best[:leaves])
        left_shares.append(share)
    cut, pending = [], [(len(costs) - 1, min(leaves, count))]
    while pending:
        node, wanted = pending.pop()
        if wanted == 1:
            cut.append(node)
        else:
            on_left = int(left_shares[node - count][wanted - 1])
            left, right = merges[node - count].tolist()
            pending += [(left, on_left), (right, wanted - on_left)]
    return cut


def pruned(merges: Ints, cut: list[int], directions: Floats) -> tuple[Ints, Floats]:
    """Return the tree above a cut: each node's parent, leaves first, and the leaves' centroids."""
    sums = list(directions)
    number = {node: place for place, node in enumerate(cut)}
    parents = np.full(2 * len(cut) - 1, -1, np.int64)
    for node, (left, right) in enumerate(merges.tolist(), len(directions)):
        sums.append(sums[left] + sums[right])
        if left in number:
            number[node] = len(number)
            parents[[number[left], number[right]]] = number[node]
    return parents, unit_rows(np.array([sums[node] for node in cut]))
