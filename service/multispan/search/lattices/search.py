"""Rescoring a lattice by beam search, with token passing (Young, Russell and Thornton, 1989).

A lattice node does not know which words led to it, and the language model needs to. So the search
passes tokens along the links. A token is one way of reaching a node: its score so far, and its
words as a node of a `PrefixTree`, which carries their n-gram state and pseudodocument. Tokens at
a node that end in the same n-gram history are merged, and the better one's prefix goes on. The
tokens that survive, and the steps between them, are the nodes and links of the rescored lattice.

Nodes are taken a level at a time, by their greatest distance from the start. `_propose` steps
tokens along the links into a level, the models score all the new prefixes in one call, and
`_select` merges and prunes the arrivals. Tokens of one level have covered different amounts of
speech, so as in A* they are compared by score so far plus an estimate of the rest. Every path
crosses each level or jumps it, and the best of those is never pruned, so one reaches the end.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from multispan.errors import InputError
from multispan.lm.ngram.prefix_tree import PrefixTree, child_slot, history_hash
from multispan.lm.scorer import Scorer
from multispan.ranking.weights import Weights
from multispan.records import Lattice
from multispan.search.lattices.search_graph import NO_WORD, SearchGraph, word_gains
from multispan.text.kernels.arrays import Floats, Ints
from multispan.text.kernels.compiler import inlined, kernel
from multispan.text.lattices.graph import trimmed
from multispan.text.word_keys import END, START

# A token's estimate is its score with any unfinished phrase counted as finished.
_ARRIVAL = [
    ("score", "f8"),
    ("estimate", "f8"),
    ("history", "i8"),
    ("prefix", "i4"),
    ("link", "i4"),
]
_TOKEN = np.dtype(_ARRIVAL)
_STEP = np.dtype([*_ARRIVAL, ("gain", "f8"), ("before", "i4"), ("after", "i4")])


@dataclass(frozen=True)
class Pruning:
    """The limits of the lattice search."""

    beam: float = 14.0
    """In nats of language score."""
    tokens_at_a_node: int = 24
    """The most n-gram histories that are kept at one lattice node."""
    max_steps: int = 500_000
    """The search takes at most this many steps, and one more for each link."""
    merge_histories: bool = True
    """Whether tokens with the same n-gram history are recombined. Exact search needs False."""

    def __post_init__(self) -> None:
        if not self.beam > 0:
            raise InputError("the beam must be above 0", field="beam")


class _Beam(NamedTuple):
    """The state of the search."""

    links: Ints
    level: Ints
    tokens: Ints
    held: Ints
    """The first and the stop of each node's tokens, which are sorted best first."""
    bounds: Floats
    """The best estimate of a whole path that is known to reach each level."""
    width: float
    tokens_at_a_node: int


class _Prefixes(NamedTuple):
    """The tree of the tokens' words."""

    parent: Ints
    word: Ints
    slots: Ints
    gain: Floats
    """What each prefix's last word adds to a total."""
    phrase: Ints
    phrase_credit: Floats
    """For each state of the phrases' automaton, what its phrase has all but earned."""
    history_words: int
    """How many last words two prefixes must share to be merged. At 0, none are."""


def expand(scorer: Scorer, lattice: Lattice, weights: Weights, pruning: Pruning) -> Lattice:
    """Rescore a lattice, and return the lattice of surviving tokens, with each link's `gain`.

    Args:
        scorer: The language models, in the document's context.
        lattice: The first pass's lattice.
        weights: Of the features that make up the gain.
        pruning: The limits of the search.
    """
    graph = SearchGraph.of(scorer, lattice, weights)
    steps, tokens = _search(scorer, graph, weights, pruning)
    steps = steps[steps["after"] >= 0]
    steps = steps[np.argsort(steps["after"], kind="stable")]
    links, times = graph.lattice.with_links(steps["link"]), graph.lattice.times
    node = np.append(0, graph.lattice.target[tokens["link"][1:]])
    rescored = replace(
        links,
        nodes=len(tokens),
        source=steps["before"].astype(np.int64),
        target=steps["after"].astype(np.int64),
        times=None if times is None else times[node],
        gain=steps["gain"] + weights["old_lm"] * links.language,
    )
    return trimmed(rescored, 0, len(tokens) - 1)


def _search(
    scorer: Scorer, graph: SearchGraph, weights: Weights, pruning: Pruning
) -> tuple[Ints, Ints]:
    """Pass tokens through the graph, level by level. Returns the steps and the tokens."""
    links, level = graph.links, graph.level
    room = min(pruning.max_steps, len(links) * pruning.tokens_at_a_node) + len(links) + 1
    tree = PrefixTree(np.empty(room, np.int32), np.empty(room, np.int64), graph.lattice.labels)
    tree.parent[0], tree.word[0], tree.phrase = -1, START, np.zeros(room, np.int32)
    tree.caches_itself = False
    promises = scorer.phrases.promises() if scorer.phrases else np.zeros(1)
    prefixes = _Prefixes(
        tree.parent,
        tree.word,
        slots=np.zeros(2 << room.bit_length(), np.int32),
        gain=np.empty(room),
        phrase=tree.phrase,
        phrase_credit=weights["boost"] * promises,
        history_words=scorer.engine.order - 1 if pruning.merge_histories else 0,
    )
    steps, tokens = np.empty(room, _STEP), np.zeros(room, _TOKEN)
    held, bounds = np.zeros((len(level), 2), np.int64), np.full(int(level.max()) + 2, -np.inf)
    held[0, 1] = 1
    beam = _Beam(links, level, tokens, held, bounds, float(pruning.beam), pruning.tokens_at_a_node)
    leaving = np.argsort(level[links["source"]], kind="stable")
    departures = np.searchsorted(level[links["source"]][leaving], np.arange(len(bounds))).tolist()
    arrivals = np.searchsorted(level[links["target"]], np.arange(len(bounds))).tolist()
    stepped, placed, scored = 0, 1, 1
    for depth in range(1, len(bounds) - 1):
        _raise_bounds(beam, leaving[departures[depth - 1] : departures[depth]], depth)
        entering = arrivals[depth], arrivals[depth + 1]
        proposed, grown = _propose(beam, prefixes, entering, depth, steps[stepped:], scored)
        if grown > scored:
            scorer.extend(tree, scored, grown)
            prefixes.gain[scored:grown] = word_gains(tree, slice(scored, grown), weights)
        placed = _select(beam, prefixes, steps[stepped : stepped + proposed], depth, placed)
        stepped, scored = stepped + proposed, grown
    return steps[:stepped], tokens[:placed]


@kernel
def _raise_bounds(beam: _Beam, departing: Ints, depth: int) -> None:
    """Raise the pruning bound of each level that the `departing` links reach or jump."""
    for number in departing:
        link = beam.links[number]
        best, stop = beam.held[link["source"], 0], beam.held[link["source"], 1]
        if stop > best:
            estimate = beam.tokens[best]["estimate"] + link["estimate"]
            for reached in range(beam.level[link["target"]], depth - 1, -1):
                if beam.bounds[reached] >= estimate:
                    break
                beam.bounds[reached] = estimate


@kernel
def _propose(
    beam: _Beam, prefixes: _Prefixes, entering: tuple[int, int], depth: int, steps: Ints, size: int
) -> tuple[int, int]:
    """Step along a range of links. Returns the number of steps, and the tree's new size."""
    parent, word, slots = prefixes.parent, prefixes.word, prefixes.slots
    stepped = 0
    for number in range(entering[0], entering[1]):
        link = beam.links[number]
        allowance = (len(steps) - 1 - stepped) // (len(beam.links) - number)
        best, stop = beam.held[link["source"], 0], beam.held[link["source"], 1]
        for token in range(best, min(stop, best + allowance)):
            if beam.tokens[token]["estimate"] + link["estimate"] < beam.bounds[depth] - beam.width:
                break
            prefix = beam.tokens[token]["prefix"]
            if link["word"] != NO_WORD:
                slot = child_slot(slots, parent, word, prefix, link["word"])
                if slots[slot] == 0:
                    parent[size], word[size], slots[slot] = prefix, link["word"], size
                    size += 1
                prefix = slots[slot]
            step = steps[stepped]
            step["link"], step["before"], step["after"], step["prefix"] = number, token, -1, prefix
            stepped += 1
    return stepped, size


@inlined
def _history(prefixes: _Prefixes, prefix: int) -> int:
    """Return a hash of a prefix's n-gram history. Prefixes that share it may be merged."""
    if prefixes.word[prefix] == END:
        return 0
    seed = prefixes.phrase[prefix] if prefixes.history_words else prefix
    return history_hash(prefixes.parent, prefixes.word, prefix, prefixes.history_words, seed)


@inlined
def _admit(tokens: Ints, first: int, stop: int, limit: int, step: Ints) -> int:
    """Put a step's arrival among a node's tokens, which stay distinct and sorted by estimate."""
    place = first
    while place < stop and tokens[place]["history"] != step["history"]:
        place += 1
    if place == stop and stop - first < limit:
        stop += 1
    else:
        place = min(place, stop - 1)
        if tokens[place]["estimate"] >= step["estimate"]:
            return stop
    while place > first and tokens[place - 1]["estimate"] < step["estimate"]:
        tokens[place] = tokens[place - 1]
        place -= 1
    token = tokens[place]
    token["score"], token["estimate"] = step["score"], step["estimate"]
    token["history"], token["prefix"], token["link"] = step["history"], step["prefix"], step["link"]
    return stop


@kernel
def _select(beam: _Beam, prefixes: _Prefixes, steps: Ints, depth: int, placed: int) -> int:
    """Score a level's steps, and make tokens of the best. Returns the number of tokens."""
    links, tokens, held, bound = beam.links, beam.tokens, beam.held, beam.bounds[depth + 1]
    for step in steps:
        link, prefix = links[step["link"]], step["prefix"]
        step["gain"] = 0.0 if link["word"] == NO_WORD else prefixes.gain[prefix]
        step["score"] = tokens[step["before"]]["score"] + link["first_pass"] + step["gain"]
        step["estimate"] = step["score"] + prefixes.phrase_credit[prefixes.phrase[prefix]]
        step["history"] = _history(prefixes, prefix)
        bound = max(bound, step["estimate"] + link["ahead"])
    for step in steps:
        link = links[step["link"]]
        if step["estimate"] + link["ahead"] >= bound - beam.width:
            if held[link["target"], 1] == 0:
                held[link["target"], 0] = placed
            placed = _admit(tokens, held[link["target"], 0], placed, beam.tokens_at_a_node, step)
            held[link["target"], 1] = placed
    for step in steps:
        link = links[step["link"]]
        if step["estimate"] + link["ahead"] >= bound - beam.width:
            for token in range(held[link["target"], 0], held[link["target"], 1]):
                if tokens[token]["history"] == step["history"]:
                    step["after"] = token
                    break
    return placed
