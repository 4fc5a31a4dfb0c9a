"""Checking, sorting and pruning a word lattice."""

from dataclasses import replace

import numpy as np

from multispan.errors import FormatError
from multispan.records import Lattice
from multispan.text.kernels.arrays import Flags, Floats, Ints
from multispan.text.kernels.compiler import kernel


def within(lattice: Lattice, beam: float) -> Lattice:
    """Prune a lattice to the links of paths that score within `beam` of the best."""
    total = lattice.total
    forward, backward = best_scores(lattice.source, lattice.target, total, lattice.nodes)
    through = forward[lattice.source] + total + backward[lattice.target]
    margin = beam + 1e-12 * np.abs(total).sum()  # The best path must survive rounding.
    return trimmed(lattice.with_links(through >= backward[0] - margin), 0, lattice.nodes - 1)


def checked(draft: Lattice, start: int, end: int, origin: object, lines: Ints) -> Lattice:
    """Sort a lattice topologically and trim it, or refuse one with a cycle or no path.

    Args:
        draft: A lattice whose nodes and links come in any order.
        start: Its first node.
        end: Its last node.
        origin: The file that it came from, for messages.
        lines: Each link's line in that file.
    """
    by_source = np.argsort(draft.source, kind="stable")
    rank = _topological_rank(draft.source[by_source], draft.target[by_source], draft.nodes)
    if (rank < 0).any():
        line = int(lines[_link_on_cycle(draft, rank < 0)])
        raise FormatError(origin, line, "this link is part of a cycle, which a lattice cannot have")
    times = None if draft.times is None else draft.times[np.argsort(rank)]
    draft = replace(draft, source=rank[draft.source], target=rank[draft.target], times=times)
    usable = np.flatnonzero(np.isfinite(draft.score))
    draft = draft.with_links(usable[np.argsort(draft.target[usable], kind="stable")])
    lattice = trimmed(draft, int(rank[start]), int(rank[end]))
    if lattice.nodes == 0:
        line = int(lines.max()) if len(lines) else 1
        raise FormatError(origin, line, "no path leads from the lattice's start to its end")
    return lattice


def trimmed(lattice: Lattice, start: int, end: int) -> Lattice:
    """Drop what lies on no path from `start` to `end`, from a lattice that is already sorted."""
    alive = _on_some_path(lattice.source, lattice.target, lattice.nodes, start, end)
    kept = lattice.with_links(alive[lattice.source] & alive[lattice.target])
    number = np.cumsum(alive) - 1
    return replace(
        kept,
        nodes=int(alive.sum()),
        source=number[kept.source],
        target=number[kept.target],
        times=None if kept.times is None else kept.times[alive],
    )


def _link_on_cycle(draft: Lattice, stuck: Flags) -> int:
    """Return one link of a cycle, given the nodes that could not be sorted."""
    links = np.flatnonzero(stuck[draft.source] & stuck[draft.target])
    link_into = dict(zip(draft.target[links].tolist(), links.tolist(), strict=True))
    node, visited = int(draft.target[links[0]]), set()
    while node not in visited:
        visited.add(node)
        node = int(draft.source[link_into[node]])
    return int(link_into[node])


@kernel
def _topological_rank(source: Ints, target: Ints, nodes: int) -> Ints:
    """Rank the nodes by Kahn's algorithm, from links sorted by source.

    Nodes on or after a cycle get -1.
    """
    waiting, first = np.zeros(nodes, np.int64), np.zeros(nodes + 1, np.int64)
    for link in range(len(source)):
        waiting[target[link]] += 1
        first[source[link] + 1] += 1
    rank, queue = np.full(nodes, -1, np.int64), np.empty(nodes, np.int64)
    queued = done = 0
    for node in range(nodes):
        first[node + 1] += first[node]
        if waiting[node] == 0:
            queue[queued], queued = node, queued + 1
    while done < queued:
        node = queue[done]
        rank[node], done = done, done + 1
        for link in range(first[node], first[node + 1]):
            waiting[target[link]] -= 1
            if waiting[target[link]] == 0:
                queue[queued], queued = target[link], queued + 1
    return rank


@kernel
def _on_some_path(source: Ints, target: Ints, nodes: int, start: int, end: int) -> Flags:
    """Mark the nodes that lie on a path from `start` to `end`."""
    reached, alive = np.zeros(nodes, np.bool_), np.zeros(nodes, np.bool_)
    reached[start] = True
    for link in range(len(source)):
        reached[target[link]] |= reached[source[link]]
    alive[end] = reached[end]
    for link in range(len(source) - 1, -1, -1):
        alive[source[link]] |= alive[target[link]] and reached[source[link]]
    return alive


@kernel
def best_scores(source: Ints, target: Ints, score: Floats, nodes: int) -> tuple[Floats, Floats]:
    """Return the Viterbi scores from the start to each node, and from each node to the end.

    `source`, `target` and `score` have an entry for each link, in topological order.
    """
    forward, backward = np.full(nodes, -np.inf), np.full(nodes, -np.inf)
    forward[0] = backward[nodes - 1] = 0
    for link in range(len(source)):
        forward[target[link]] = max(forward[target[link]], forward[source[link]] + score[link])
    for link in range(len(source) - 1, -1, -1):
        backward[source[link]] = max(backward[source[link]], backward[target[link]] + score[link])
    return forward, backward
