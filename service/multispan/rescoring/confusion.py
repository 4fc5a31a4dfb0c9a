"""Confusion networks by minimum Bayes risk (Xu, Povey, Mangu and Zhu, 2011).

The lattice is aligned to a pivot sentence by a forward-backward form of edit distance, with an
empty place on each side of every word. That gives each place a distribution over words. The
likeliest in each place make the next pivot, until nothing changes. Times are not needed.
"""

import numpy as np

from multispan import text
from multispan.arrays import Floats, Ints
from multispan.errors import LimitError
from multispan.jit import inlined, kernel
from multispan.records import Slot
from multispan.rescoring.best_paths import narrowed, word_numbers
from multispan.rescoring.lattice import Lattice

_NEGLIGIBLE = 1e-4
_BEAM, _ROUNDS = 10.0, 5
_MATCH, _INSERT, _DELETE = range(3)
_MOST_CELLS = 50_000_000


class Aligner:
    def __init__(self, lattice: Lattice, scale: float, sentence: str) -> None:
        """`sentence` is the first pivot: one of the lattice's own."""
        self._lattice = narrowed(lattice.within(_BEAM / scale), 2 * len(sentence.split()) + 1)
        self._scale = scale
        firsts = {text.folded(label): n for n, label in reversed(list(enumerate(lattice.labels)))}
        pivot = [firsts[text.folded(word)] for word in sentence.split()]
        self._present, numbers = np.unique(
            np.concatenate([[0], pivot, word_numbers(self._lattice)]), return_inverse=True
        )
        self._pivot, self._words = numbers[1 : len(pivot) + 1], numbers[len(pivot) + 1 :]
        self._first = self._align(self._pivot)

    def posteriors(self) -> Floats:
        """Of each word of the first pivot."""
        mass: Floats = self._first[0][np.arange(1, 2 * len(self._pivot), 2), self._pivot]
        return mass

    def network(self) -> list[Slot]:
        pivot, (mass, times) = self._pivot, self._first
        for _ in range(_ROUNDS):
            best = mass.argmax(axis=1)
            if np.array_equal(best[best > 0], pivot):
                break
            pivot = best[best > 0]
            mass, times = self._align(pivot)
        spoken = mass[:, 1:].sum(axis=1)
        return [self._slot(mass[q], times[q] / spoken[q]) for q in np.flatnonzero(spoken > 1e-3)]

    def _slot(self, mass: Floats, times: Floats) -> Slot:
        order = np.argsort(-mass, kind="stable")[: np.count_nonzero(mass > _NEGLIGIBLE)]
        words = {self._lattice.labels[int(self._present[w])]: min(float(mass[w]), 1) for w in order}
        return Slot(words) if self._lattice.times is None else Slot(words, *times.round(3).tolist())

    def _align(self, pivot: Ints) -> tuple[Floats, Floats]:
        lattice = self._lattice
        places = np.zeros(2 * len(pivot) + 1, np.int64)
        places[1::2] = pivot
        if max(lattice.nodes, len(self._present)) * len(places) > _MOST_CELLS:
            raise LimitError("the lattice is too long for word confidence; cut it into utterances")
        times = np.zeros(lattice.nodes) if lattice.times is None else lattice.times
        return _align(
            lattice.source, lattice.target, self._words, self._scale * lattice.total, times,
            places, len(self._present),
        )  # fmt: skip


def consensus(network: list[Slot]) -> str:
    return " ".join(word for slot in network if (word := next(iter(slot.words))))


@inlined
def _link_costs(before: Floats, word: int, places: Ints, costs: Floats, moves: Ints) -> None:
    """Edit distance after one more word. An insertion costs a little more, to break ties."""
    insertion = 1.00001 if word else 0.0
    costs[0], moves[0] = before[0] + insertion, _INSERT
    for place in range(1, len(costs)):
        cost, move = before[place - 1] + (word != places[place - 1]), _MATCH
        if before[place] + insertion < cost:
            cost, move = before[place] + insertion, _INSERT
        if costs[place - 1] + (places[place - 1] != 0) < cost:
            cost, move = costs[place - 1] + (places[place - 1] != 0), _DELETE
        costs[place], moves[place] = cost, move


@kernel
def _align(
    source: Ints, target: Ints, words: Ints, total: Floats, times: Floats, places: Ints, size: int
) -> tuple[Floats, Floats]:
    """Each place's mass by word, and its words' start and end times, weighted by mass."""
    nodes, width = len(times), len(places) + 1
    forward = np.full(nodes, -np.inf)
    forward[0] = 0
    for link in range(len(source)):
        arriving = forward[source[link]] + total[link]
        forward[target[link]] = np.logaddexp(forward[target[link]], arriving)
    share = np.empty(len(source))
    distance, costs, moves = np.zeros((nodes, width)), np.empty(width), np.empty(width, np.int8)
    for place in range(1, width):
        distance[0, place] = distance[0, place - 1] + (places[place - 1] != 0)
    for link in range(len(source)):
        share[link] = np.exp(forward[source[link]] + total[link] - forward[target[link]])
        _link_costs(distance[source[link]], words[link], places, costs, moves)
        for place in range(width):
            distance[target[link], place] += share[link] * costs[place]
    mass, spans = np.zeros((width - 1, size)), np.zeros((width - 1, 2))
    backward = np.zeros((nodes, width))
    backward[nodes - 1, width - 1] = 1
    for link in range(len(source) - 1, -1, -1):
        _link_costs(distance[source[link]], words[link], places, costs, moves)
        carried = 0.0
        for place in range(width - 1, -1, -1):
            flow, carried = carried + share[link] * backward[target[link], place], 0.0
            if moves[place] == _INSERT:
                backward[source[link], place] += flow
            elif moves[place] == _DELETE:
                mass[place - 1, 0] += flow
                carried = flow
            else:
                backward[source[link], place - 1] += flow
                mass[place - 1, words[link]] += flow
                spans[place - 1, 0] += flow * times[source[link]] * (words[link] != 0)
                spans[place - 1, 1] += flow * times[target[link]] * (words[link] != 0)
    carried = 0.0
    for place in range(width - 1, 0, -1):
        carried += backward[0, place]
        mass[place - 1, 0] += carried
    return mass, spans
