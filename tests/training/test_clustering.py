"""Clusters, and the tree of topics."""

import itertools

import numpy as np
import pytest
from scipy.sparse import csr_array

from multispan.lm.semantic.space import unit_rows
from multispan.training.semantic import topic_hierarchy
from multispan.training.semantic.clusters import k_means


def test_k_means_finds_planted_clusters():
    rng = np.random.default_rng(0)
    points = unit_rows(np.eye(6).repeat(700, axis=0) + rng.normal(0, 0.05, (4200, 6)))
    found = k_means(points, 6, seed=0)
    assert sorted(found.argmax(axis=1)) == list(range(6))
    assert found.max(axis=1).min() > 0.99


def random_tree(documents=9):
    rng = np.random.default_rng(1)
    counts = rng.poisson(1.0, (documents, 12)).astype(np.float32)
    directions = unit_rows(counts)
    return counts, directions, topic_hierarchy.agglomerate(directions)


def members_of(merges):
    members = [[n] for n in range(len(merges) + 1)]
    for left, right in merges:
        members.append(members[left] + members[right])
    return members


def test_each_merge_is_the_best_by_equation_2():
    _, directions, merges = random_tree(25)
    members, alive = members_of(merges), set(range(25))

    def centre(node):
        return unit_rows(directions[members[node]].sum(axis=0)) / len(members[node]) ** 0.3

    for node, merge in enumerate(merges.tolist(), 25):
        best = max(itertools.combinations(alive, 2), key=lambda p: centre(p[0]) @ centre(p[1]))
        assert set(merge) == set(best)
        alive = alive - set(merge) | {node}


@pytest.mark.parametrize("leaves", [1, 3, 5])
def test_the_cut_has_the_least_entropy_of_all_cuts(leaves):
    counts, _, merges = random_tree()
    members, costs = members_of(merges), topic_hierarchy.entropies(merges, csr_array(counts))
    cuts = [
        cut
        for cut in itertools.combinations(range(len(members)), leaves)
        if sorted(m for node in cut for m in members[node]) == list(range(9))
    ]
    best = min(cuts, key=lambda cut: costs[list(cut)].sum())
    assert sorted(topic_hierarchy.best_cut(merges, costs, leaves)) == list(best)
