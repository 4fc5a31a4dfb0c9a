"""Beam search through a lattice, which expands it by n-gram history.

A token is a lattice node reached by some word prefix. The prefix is a node of `Paths`, so it
carries its own n-gram state and pseudodocument. Tokens at a node that share their last words are
merged, and the better one's prefix goes on. Nodes are taken a level at a time, by their greatest
distance from the start, so the models score a whole level's new prefixes in one call.

The beam compares score so far plus an estimate of the rest. Every path crosses each level or
jumps it, and the best of those is never pruned, so some path always reaches the end.
"""

from dataclasses import dataclass, replace

import numpy as np

from multispan.arrays import Flags, Floats, Ints
from multispan.errors import InputError
from multispan.jit import inlined, kernel, wrapping
from multispan.paths import Paths, child_slot
from multispan.rescoring.lattice import Lattice, trimmed
from multispan.rescoring.scorer import Scorer
from multispan.rescoring.search_graph import NO_WORD, SearchGraph
from multispan.rescoring.weights import BOOST, NGRAM, SEMANTIC, UNKNOWN, WORDS, Weights
from multispan.vocabulary import END, START

# A step takes the token `before` along a link. Its hope counts unfinished phrases as finished.
_ARRIVAL = [("score", "f8"), ("hope", "f8"), ("history", "i8"), ("prefix", "i4"), ("link", "i4")]
_TOKEN = np.dtype(_ARRIVAL)
_STEP = np.dtype([*_ARRIVAL, ("gain", "f8"), ("before", "i4"), ("after", "i4")])


@dataclass(frozen=True)
class Pruning:
    beam: float = 14.0
    """In nats of language score."""
    tokens_at_a_node: int = 24
    max_steps: int = 500_000
    """The search takes at most this many steps, and one more for each link."""
    merge_histories: bool = True

    def __post_init__(self) -> None:
        if not self.beam > 0:
            raise InputError("the beam must be above 0", field="beam")


def expand(scorer: Scorer, lattice: Lattice, weights: Weights, pruning: Pruning) -> Lattice:
    """The lattice of the tokens that survived, with each link's `gain` from rescoring."""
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
        gain=steps["gain"] + weights.old_lm * links.language,
    )
    return trimmed(rescored, 0, len(tokens) - 1)


def _search(
    scorer: Scorer, graph: SearchGraph, weights: Weights, pruning: Pruning
) -> tuple[Ints, Ints]:
    links, level, phrases = graph.links, graph.level, scorer.phrases
    room = min(pruning.max_steps, len(links) * pruning.tokens_at_a_node) + len(links) + 1
    paths = Paths(np.empty(room, np.int32), np.empty(room, np.int64), graph.lattice.labels)
    paths.parent[0], paths.word[0] = -1, START
    steps, tokens = np.empty(room, _STEP), np.zeros(room, _TOKEN)
    slots = np.zeros(2 << room.bit_length(), np.int32)
    states, units = np.zeros(room, np.int32), np.zeros(room, np.float32)
    progress = phrases.progress if phrases else np.zeros(1, np.float32)
    held = np.zeros((len(level), 2), np.int64)
    held[0, 1] = 1
    span = scorer.engine.order - 1 if pruning.merge_histories else 0
    bounds = np.full(int(level.max()) + 2, -np.inf)
    leaving = np.argsort(level[links["source"]], kind="stable")
    departures = np.searchsorted(level[links["source"]][leaving], np.arange(len(bounds))).tolist()
    arrivals = np.searchsorted(level[links["target"]], np.arange(len(bounds))).tolist()
    stepped, placed, scored = 0, 1, 1
    for depth in range(1, len(bounds) - 1):
        departed = leaving[departures[depth - 1] : departures[depth]]
        proposed, grown = _propose(
            links, arrivals[depth], arrivals[depth + 1], departed,
            level, depth, bounds, pruning.beam, held, tokens, steps, stepped,
            slots, paths.parent, paths.word, scored,
        )  # fmt: skip
        if grown > scored:
            scorer.extend(paths, scored, grown)
            if phrases:
                phrases.extend(paths, states, units, scored, grown)
        placed = _select(
            links, steps[stepped:proposed], weights.vector, bounds[depth + 1], pruning.beam,
            pruning.tokens_at_a_node, span, held, tokens, placed,
            paths.parent, paths.word, paths.ngram, paths.ratio, paths.known,
            states, units, progress,
        )  # fmt: skip
        stepped, scored = proposed, grown
    return steps[:stepped], tokens[:placed]


@kernel
def _propose(
    links: Ints, first: int, stop: int, departed: Ints,
    level: Ints, depth: int, bounds: Floats, beam: float,
    held: Ints, tokens: Ints, steps: Ints, stepped: int,
    slots: Ints, parent: Ints, words: Ints, prefixes: int,
) -> tuple[int, int]:  # fmt: skip
    """Step along the links into this level. `bounds` is the best hope that reaches each level."""
    for number in departed:
        link = links[number]
        if held[link["source"], 1] > held[link["source"], 0]:
            hope = tokens[held[link["source"], 0]]["hope"] + link["hope"]
            for reached in range(level[link["target"]], depth - 1, -1):
                if bounds[reached] >= hope:
                    break
                bounds[reached] = hope
    for number in range(first, stop):
        link = links[number]
        allowance = (len(steps) - 1 - stepped) // (len(links) - number)
        best, last = held[link["source"], 0], held[link["source"], 1]
        for token in range(best, min(last, best + allowance)):
            if tokens[token]["hope"] + link["hope"] < bounds[depth] - beam:
                break
            prefix = tokens[token]["prefix"]
            if link["word"] != NO_WORD:
                slot = child_slot(slots, parent, words, prefix, link["word"])
                if slots[slot] == 0:
                    parent[prefixes], words[prefixes], slots[slot] = prefix, link["word"], prefixes
                    prefixes += 1
                prefix = slots[slot]
            step = steps[stepped]
            step["link"], step["before"], step["after"], step["prefix"] = number, token, -1, prefix
            stepped += 1
    return stepped, prefixes


@inlined
def _history(parent: Ints, words: Ints, prefix: int, span: int, phrase_state: int) -> int:
    """A hash that two prefixes share if they may be merged."""
    if words[prefix] == END:
        return 0
    digest = phrase_state if span else prefix
    for _ in range(span):
        digest = wrapping(digest, 0x5851F42D4C957F2D, 1) ^ words[prefix]
        prefix = max(parent[prefix], 0)
    return digest


@inlined
def _admit(tokens: Ints, first: int, stop: int, limit: int, step: Ints) -> int:
    """Put a step's arrival among a node's tokens, which stay distinct and sorted by hope."""
    place = first
    while place < stop and tokens[place]["history"] != step["history"]:
        place += 1
    if place == stop and stop - first < limit:
        stop += 1
    else:
        place = min(place, stop - 1)
        if tokens[place]["hope"] >= step["hope"]:
            return stop
    while place > first and tokens[place - 1]["hope"] < step["hope"]:
        tokens[place] = tokens[place - 1]
        place -= 1
    token = tokens[place]
    token["score"], token["hope"], token["history"] = step["score"], step["hope"], step["history"]
    token["prefix"], token["link"] = step["prefix"], step["link"]
    return stop


@kernel
def _select(
    links: Ints, steps: Ints, weights: Floats, bound: float, beam: float, limit: int, span: int,
    held: Ints, tokens: Ints, placed: int, parent: Ints, words: Ints,
    ngram: Floats, ratio: Floats, known: Flags, states: Ints, units: Floats, progress: Floats,
) -> int:  # fmt: skip
    """Score this level's steps, and make tokens of the best. `bound` is the best hope beyond it."""
    for step in steps:
        link, prefix, gain = links[step["link"]], step["prefix"], 0.0
        if link["word"] != NO_WORD:
            gain = weights[NGRAM] * ngram[prefix] + weights[SEMANTIC] * ratio[prefix]
            gain += weights[WORDS] * (link["word"] != END) + weights[BOOST] * units[prefix]
            gain += 0 if known[prefix] else weights[UNKNOWN]
        step["gain"], step["score"] = gain, tokens[step["before"]]["score"] + link["own"] + gain
        step["hope"] = step["score"] + weights[BOOST] * progress[states[prefix]]
        step["history"] = _history(parent, words, prefix, span, states[prefix])
        bound = max(bound, step["hope"] + link["ahead"])
    for step in steps:
        link = links[step["link"]]
        if step["hope"] + link["ahead"] >= bound - beam:
            if held[link["target"], 1] == 0:
                held[link["target"], 0] = placed
            placed = _admit(tokens, held[link["target"], 0], placed, limit, step)
            held[link["target"], 1] = placed
    for step in steps:
        link = links[step["link"]]
        if step["hope"] + link["ahead"] >= bound - beam:
            for token in range(held[link["target"], 0], held[link["target"], 1]):
                if tokens[token]["history"] == step["history"]:
                    step["after"] = token
                    break
    return placed
