"""CTC prefix beam search (Hannun, Maas, Jurafsky and Ng, 2014), on the states of fusion.

A hypothesis is a text, with the summed probability of all its alignments so far. That sum is kept
in two parts: of the alignments that end in a blank, and of those that end in its last token, which
the next frame may only prolong. Every way of cutting a text into tokens is the same state, so their
probabilities are added up. A hypothesis is ranked by the log of its sum plus its state's score.

Hypotheses with the same n-gram history and unfinished word will gain alike from now on, so only
the best of them can win. Those are the leaders, and they fill the beam. A few of the best others go
on as runners-up, for the N-best list.

Both are chosen without the credit that a state gets for an unfinished term. In a long list nearly
any letters begin a term, and those would crowd out what was said. The best hypotheses that have
credit are the prospects, and they get a second beam.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from multispan.errors import InputError, LimitError
from multispan.records import Hypothesis
from multispan.search.emissions import Emissions, Probabilities
from multispan.search.prefixes import Growth
from multispan.search.states import Spelling, States, advance, recombination_key, score_new_states
from multispan.text.heard_words import HeardWord
from multispan.text.kernels.arrays import Floats, Ints, Record
from multispan.text.kernels.compiler import borrowed, inlined, kernel, packed, wide
from multispan.text.kernels.interruption import give_way
from multispan.text.letters import pieces
from multispan.text.word_keys import first_slot

WIDEST_BEAM = 10_000
_FAN = 4
"""Hypothesis number i takes its j-th best token only if i · j is within this many beams."""
_SPACE = ord(" ")

_HYPOTHESIS = np.dtype(
    [
        ("in_blank", np.float64),
        ("in_token", np.float64),
        ("best", np.float64),  # The largest term of those sums, whose `path` is kept.
        ("score", np.float64),  # Below the best's, without its state's credit.
        ("with_credit", np.float64),  # Likewise, with it.
        ("future", np.int64),
        ("state", np.int32),
        ("token", np.int32),  # Its last.
        ("path", np.int32),
        ("begins", np.int32),  # A token that this frame adds to `path`, or -1.
        ("twin", np.int32),  # The next hypothesis with this state and another last token, or -1.
        ("is_leader", np.int32),
        ("rank", np.int32),  # From 0, by the better of those two. -1 until it is kept.
    ]
)
_PATH = np.dtype([("before", np.int32), ("token", np.int32), ("frame", np.int32)])
_FRAME, _SIZE, _PATHS, _STOP, _DEPTH, _WRITTEN = range(6)
"""The counts: next frame, hypotheses, paths, last frame, the best's tokens and bytes."""
_WORK_AT_ONCE = 4096
"""In frames times hypotheses. A search can be stopped after so much."""


class Limits(NamedTuple):
    """How much the search keeps at each frame."""

    leaders: int
    runners_up: int
    width: float
    """In nats below the best hypothesis."""
    least_token: float
    """The log probability below which a token is not tried, unless it is its frame's best."""
    endings: int
    """A search has not scored its texts' last words, so this many are scored again whole."""
    least: float = 0.0
    """A token or blank of less probability counts for nothing, even to prolong itself."""

    @classmethod
    def of(cls, beam: int, n_best: int) -> "Limits":
        """Return the limits that suit a beam. They widen with it, until the search is exact."""
        beam, n_best = check_beam(beam), check_beam(n_best, "n_best")
        width = 2 + 3 * math.log(beam)
        return cls(
            beam, max(n_best - 1, beam // 4), width, -0.7 * width, n_best + max(8, beam // 4)
        )


def check_beam(count: int, name: str = "beam") -> int:
    """Return a number of hypotheses, or raise an error that gives its `name`."""
    if not hasattr(count, "__index__") or count < 1:
        raise InputError(f"{name} must be a whole number from 1", field=name)
    if count > WIDEST_BEAM:
        raise LimitError(f"{name} may be at most {WIDEST_BEAM:,}", field=name)
    return int(count)


class _Beam(NamedTuple):
    """The state of the search."""

    kept: Ints
    arrivals: Ints
    paths: Ints
    """A tree of the tokens that hypotheses have written, with the frame of each."""
    counts: Ints
    scales: Floats
    """Before each frame, the log of what the hypotheses' probabilities have been divided by."""
    futures: Ints
    """A hash table of the best arrival with each future."""
    tokens: Ints
    """Room for a frame's best tokens. `order` is room for the best arrivals."""
    order: Ints
    trail: Ints
    """Each path on the way to the best hypothesis, with the end of its bytes in `written`."""
    written: Ints


class Found:
    """The hypotheses in the beam at the end of a matrix, the most promising first."""

    def __init__(self, emissions: Emissions, states: States, beam: _Beam) -> None:
        self._emissions, self._paths, self._scales = emissions, beam.paths, beam.scales
        kept = beam.kept[: beam.counts[_SIZE]]
        kept = kept[np.argsort(-kept["with_credit"], kind="stable")]
        offset = self.logprob_before(emissions.frames)
        masses: dict[str, float] = {}
        self._ends: dict[str, int] = {}
        texts, sums = (
            states.texts(kept["state"].astype(np.int64)),
            kept["in_blank"] + kept["in_token"],
        )
        for text, mass, path in zip(
            map(str.strip, texts), sums.tolist(), kept["path"].tolist(), strict=True
        ):
            masses[text] = masses.get(text, 0) + mass
            self._ends.setdefault(text, path)
        self.hypotheses = [
            Hypothesis(text, math.log(max(mass, 1e-300)) + offset) for text, mass in masses.items()
        ]
        """Each has the log probability of all its alignments that the search kept."""

    def logprob_before(self, frame: int) -> float:
        """Return the log probability of the hypothesis that was best when it came to a frame."""
        sums = self._emissions.probabilities.sums[:frame]
        return float(self._scales[frame] - np.log(sums, dtype=float).sum())

    def tokens_of(self, text: str) -> list[tuple[int, int]]:
        """Return each token of one of the hypotheses, with the frame at which it begins."""
        steps, path = [], self._ends[text]
        while path:
            path, *step = self._paths.item(path)
            steps.append((step[0], step[1]))
        return steps[::-1]

    def words_of(self, text: str) -> list[HeardWord]:
        """Return the words of one of the hypotheses, timed in frames."""
        return _words_along(self._emissions, text, self._paths, self._ends[text])


def greedy_words(emissions: Emissions) -> list[HeardWord]:
    """Return the words of a matrix's greedy text, timed in frames."""
    tokens, _, _, best = emissions.probabilities
    frames = np.flatnonzero(np.diff(best, prepend=-1))
    frames = frames[tokens[frames, best[frames]] > 0]
    paths = np.zeros(len(frames) + 1, _PATH)
    paths["before"][1:], paths["frame"][1:] = np.arange(len(frames)), frames
    paths["token"][1:] = best[frames]
    return _words_along(emissions, emissions.text, paths, len(frames))


def _words_along(emissions: Emissions, text: str, paths: Ints, path: int) -> list[HeardWord]:
    """Return the words of the text that a path spells. Their `logprob` is relative to greedy's."""
    (letters, offsets), own = emissions.alphabet.joined, pieces(text)
    starts = np.frombuffer(offsets, np.int64)
    sizes = np.array([len(piece.encode()) for piece in own], np.int64)
    rows = _words(packed(emissions.probabilities), letters, starts, paths, path, sizes).tolist()
    return [HeardWord(piece, *row) for piece, row in zip(own, rows, strict=True)]


class PrefixSearch:
    """A search that goes on through some emissions as their frames come."""

    def __init__(self, emissions: Emissions, states: States, limits: Limits) -> None:
        self._emissions, self._states = emissions, states
        beams = 2 if states.prefixes.scorer.phrases else 1
        size, frames = beams * limits.leaders + limits.runners_up, len(emissions.room[0])
        room = size + beams * int(_FAN * limits.leaders * (1 + math.log(size)))
        self._beam = beam = _Beam(
            kept=np.zeros(size, _HYPOTHESIS),
            arrivals=np.empty(room, _HYPOTHESIS),
            paths=np.empty(1 + size * frames, _PATH),
            counts=np.array([0, 1, 1, 0, 0, 0]),
            scales=np.zeros(frames + 1),
            futures=np.empty(2 << room.bit_length(), np.int32),
            tokens=np.empty(_FAN * limits.leaders, np.int32),
            order=np.empty(size, np.int32),
            trail=np.zeros((frames + 1, 2), np.int32),
            written=np.empty(frames * emissions.alphabet.longest, np.uint8),
        )
        beam.kept[0] = 1, 0, 0, 0, 0, 0, 0, 0, 0, -1, -1, True, 0
        self._given: Any = emissions.room, packed(beam), packed(limits)
        self._reached, self._written, self._stride = 0, beam.written.data, _WORK_AT_ONCE // size + 1

    def catch_up(self, most_states: float = math.inf) -> bool:
        """Search the frames that are new. Returns False if it stops, past `most_states`."""
        states, frames = self._states, self._emissions.frames
        while self._reached < frames:
            give_way()
            self._beam.counts[_STOP] = stop = min(frames, self._reached + self._stride)
            while need := _search(states.spelling, states.prefixes.growth, *self._given):
                states.supply(need)
            self._reached = stop
            if stop < frames and len(states) > most_states:
                return False
        return True

    def best_text(self) -> str:
        """Return the text that leads after all the frames so far."""
        self.catch_up()
        return str(self._written[: self._beam.counts.item(_WRITTEN)], "utf-8", "replace").rstrip()

    def found(self) -> Found:
        """Return the hypotheses after all the frames so far."""
        self.catch_up()
        return Found(self._emissions, self._states, self._beam)


@kernel
def _search(
    spelling: Spelling, growth: Growth, matrix: Probabilities, beam: _Beam, limits: Limits
) -> int:
    """Go on from the frame that was reached. Returns 0 at the end, or what is needed first."""
    spelling, growth = Spelling(*borrowed(spelling)), Growth(*borrowed(growth))
    matrix, beam, limits = Probabilities(*borrowed(matrix)), _Beam(*borrowed(beam)), Limits(*limits)
    counts, tokens, least = beam.counts, beam.tokens, math.exp(limits.least_token)
    for frame in range(counts[_FRAME], counts[_STOP]):
        row, blank = matrix.tokens[frame], matrix.blank[frame]
        floor = min(least * matrix.sums[frame], 1)
        count = _likeliest(row, floor, tokens) if blank + floor < 1.001 * matrix.sums[frame] else 0
        if count:
            arrived = _propose(spelling, growth, beam, row, blank, tokens[:count], limits)
            need = -arrived if arrived < 0 else score_new_states(spelling, growth)
            if need:
                counts[_FRAME] = frame
                return need
            _select(spelling.states, growth, beam, arrived, frame, limits)
        else:
            beam.scales[frame + 1] = beam.scales[frame] + math.log(blank)
            for at in range(counts[_SIZE]):
                own = beam.kept[at]
                own["in_blank"] += own["in_token"]
                own["in_token"] *= row[own["token"]] / blank * (own["in_token"] > 1e-200)
    counts[_FRAME] = counts[_STOP]
    _write_best(spelling, beam)
    return 0


@inlined
def _write_best(spelling: Spelling, beam: _Beam) -> None:
    """Bring `written` up to date, from where the best hypothesis parts from the last best."""
    trail, paths, written, depth = beam.trail, beam.paths, beam.written, beam.counts[_DEPTH]
    path, added = beam.kept[0]["path"], 0
    while path != trail[depth, 0]:  # A path's number is above that of the one before it.
        if trail[depth, 0] > path:
            depth -= 1
        else:
            path, added = paths[path]["before"], added + 1
    path, end = beam.kept[0]["path"], trail[depth, 1]
    for place in range(depth + added, depth, -1):
        trail[place, 0], path = path, paths[path]["before"]
    for place in range(depth + 1, depth + added + 1):
        token = paths[trail[place, 0]]["token"]
        for at in range(spelling.starts[token], spelling.starts[token + 1]):
            if spelling.letters[at] != _SPACE or (end and written[end - 1] != _SPACE):
                written[end], end = spelling.letters[at], end + 1
        trail[place, 1] = end
    beam.counts[_DEPTH], beam.counts[_WRITTEN] = depth + added, end


@inlined
def _likeliest(row: Floats, least: float, tokens: Ints) -> int:
    """Fill `tokens` with a frame's best that reach `least`, best first, and return their number."""
    count, floor = 0, np.float32(least)
    for token in range(len(row)):
        if row[token] >= floor and (count < len(tokens) or row[token] > row[tokens[-1]]):
            place = min(count, len(tokens) - 1)
            count = place + 1
            while place and row[tokens[place - 1]] < row[token]:
                tokens[place] = tokens[place - 1]
                place -= 1
            tokens[place] = token
    return count


@inlined
def _propose(
    spelling: Spelling,
    growth: Growth,
    beam: _Beam,
    row: Floats,
    blank: float,
    tokens: Ints,
    limits: Limits,
) -> int:
    """Extend each hypothesis by a frame's blank and tokens. Returns how many result.

    A negative result is minus a need: see `States.supply`.
    """
    states, arrivals, arrived, size = spelling.states, beam.arrivals, 0, beam.counts[_SIZE]
    for at in range(size):
        own = beam.kept[at]
        in_blank = (own["in_blank"] + own["in_token"]) * blank
        in_token = own["in_token"] * row[own["token"]]
        stay = wide(own["state"]), wide(own["token"]), wide(own["path"]), wide(-1)
        arrived = _arrive(states, arrivals, arrived, stay, in_blank, in_token)
    for at in range(size):
        own = beam.kept[at]
        whole = own["in_blank"] + own["in_token"]
        least = math.exp(-limits.width - own["with_credit"])
        for token in tokens[: max(_FAN * limits.leaders // (own["rank"] + 1), 1)]:
            if row[token] < least:
                break
            mass = (own["in_blank"] if token == own["token"] else whole) * row[token]
            if mass > 0 and mass >= least * whole and arrived < len(arrivals):
                state = advance(spelling, growth, own["state"], token)
                if state < 0:
                    return state
                move = state, wide(token), wide(own["path"]), wide(token)
                arrived = _arrive(states, arrivals, arrived, move, 0.0, mass)
    return arrived


@inlined
def _arrive(
    states: Ints,
    arrivals: Ints,
    arrived: int,
    move: tuple[int, int, int, int],
    in_blank: float,
    in_token: float,
) -> int:
    """Add probability to a state and last token, and return the new number of arrivals.

    After a blank the last token no longer matters, so that part goes to the state's first arrival.
    """
    state, token, path, begins = move
    first = states[state]["mark"]
    at = first = first if 0 <= first < arrived and arrivals[first]["state"] == state else -1
    while at >= 0 and arrivals[at]["token"] != token:
        at = arrivals[at]["twin"]
    if at < 0:
        at, arrived = arrived, arrived + 1
        own = arrivals[at]
        own["state"], own["token"], own["twin"] = state, token, -1
        own["in_blank"], own["in_token"], own["best"] = 0, 0, -1
        if first < 0:
            states[state]["mark"] = first = at
        else:
            own["twin"], arrivals[first]["twin"] = arrivals[first]["twin"], at
    own = arrivals[at]
    arrivals[first]["in_blank"] += in_blank
    own["in_token"] += in_token
    if in_blank + in_token > own["best"]:
        own["best"], own["path"], own["begins"] = in_blank + in_token, path, begins
    return arrived


@inlined
def _select(
    states: Ints, growth: Growth, beam: _Beam, arrived: int, frame: int, limits: Limits
) -> None:
    """Keep the best arrivals: the leaders, best first, then the runners-up and the prospects."""
    arrivals, order, counts = beam.arrivals[:arrived], beam.order, beam.counts
    best, highest, has_credit = 0, -math.inf, False
    for at in range(arrived):
        own, state = arrivals[at], states[arrivals[at]["state"]]
        own["with_credit"] = math.log(own["in_blank"] + own["in_token"]) + state["score"]
        own["score"], own["rank"] = own["with_credit"] - state["credit"], -1
        best = at if own["score"] > arrivals[best]["score"] else best
        highest, has_credit = max(highest, own["with_credit"]), has_credit or state["credit"] > 0
    top, mass = arrivals[best]["score"], arrivals[best]["in_blank"] + arrivals[best]["in_token"]
    for own in arrivals:
        own["score"] -= top
        own["with_credit"] -= highest if states[own["state"]]["credit"] > 0 else math.inf
    _mark_leaders(states, growth, arrivals, beam.futures, limits.width)

    size = _best(arrivals, True, False, limits.width, order[: limits.leaders])
    size += _best(arrivals, False, False, limits.width, order[size : size + limits.runners_up])
    for place in range(size):
        arrivals[order[place]]["rank"] = place
    if has_credit:
        prospects = order[size : size + limits.leaders]
        for place in range(_best(arrivals, True, True, limits.width, prospects)):
            own = arrivals[prospects[place]]
            if own["rank"] < 0:
                order[size], size, own["rank"] = prospects[place], size + 1, place
            own["rank"] = min(own["rank"], place)

    for place in range(size):
        beam.kept[place] = arrivals[order[place]]
        own = beam.kept[place]
        own["with_credit"] = max(own["with_credit"], own["score"])
        own["in_blank"], own["in_token"] = own["in_blank"] / mass, own["in_token"] / mass
        if own["begins"] >= 0:
            step = beam.paths[counts[_PATHS]]
            step["before"], step["token"], step["frame"] = own["path"], own["begins"], frame
            own["path"] = counts[_PATHS]
            counts[_PATHS] += 1
    counts[_SIZE] = size
    beam.scales[frame + 1] = beam.scales[frame] + math.log(mass)


@inlined
def _mark_leaders(
    states: Ints, growth: Growth, arrivals: Ints, futures: Ints, width: float
) -> None:
    """Mark the best of the arrivals that have each future."""
    slots = 4
    while slots < 2 * len(arrivals):
        slots *= 2
    futures[:slots] = -1
    for at in range(len(arrivals)):
        own = arrivals[at]
        if max(own["score"], own["with_credit"]) >= -width:
            is_ended = own["in_token"] < own["in_blank"] / 20
            own["future"] = recombination_key(growth, states[own["state"]]) ^ (
                0 if is_ended else own["token"] + 1
            )
            slot = first_slot(own["future"], slots)
            while futures[slot] >= 0 and arrivals[futures[slot]]["future"] != own["future"]:
                slot = (slot + 1) & (slots - 1)
            rival = arrivals[futures[slot] if futures[slot] >= 0 else at]
            rival["is_leader"] = False
            futures[slot] = at if own["score"] >= rival["score"] else futures[slot]
            own["is_leader"] = False
            arrivals[futures[slot]]["is_leader"] = True


@inlined
def _best(arrivals: Ints, is_leader: bool, counts_credit: bool, width: float, order: Ints) -> int:
    """Fill `order` with the best leaders or others within `width`, and return their number."""
    size = 0
    for at in range(len(arrivals)):
        score = _merit(arrivals[at], counts_credit)
        if score >= -width and arrivals[at]["is_leader"] == is_leader:
            place, size = size, min(size + 1, len(order))
            while place and _merit(arrivals[order[place - 1]], counts_credit) < score:
                if place < len(order):
                    order[place] = order[place - 1]
                place -= 1
            if place < len(order):
                order[place] = at
    return size


@inlined
def _merit(own: Record, counts_credit: bool) -> float:
    return float(own["with_credit"] if counts_credit else own["score"])


@kernel
def _words(
    matrix: Probabilities, letters: bytes, starts: Ints, paths: Ints, path: int, sizes: Ints
) -> Floats:
    """Return each word's first frame, the frame after its last, its least likely token's
    probability, and its frames' log probability. `sizes` are the words' numbers of bytes."""
    tokens, blank, sums, _ = matrix
    words, word, left, following = np.zeros((len(sizes), 4)), len(sizes), 0, len(tokens)
    while path:  # From the last token to the first.
        token, first = paths[path]["token"], paths[path]["frame"]
        stop, peak = first + 1, tokens[first, token] / sums[first]
        while stop < following and tokens[stop, token] > blank[stop]:
            stop, peak = stop + 1, max(peak, tokens[stop, token] / sums[stop])
        for at in range(starts[token], starts[token + 1]):
            if letters[at] != _SPACE and (left or word):
                if not left:
                    word -= 1
                    left, words[word, 1], words[word, 2] = sizes[word], stop, 1
                left, words[word, 0], words[word, 2] = left - 1, first, min(words[word, 2], peak)
        path = paths[path]["before"]
        for frame in range(first if path else 0, following if len(sizes) else 0):
            chance = max(tokens[frame, token], blank[frame] * (frame != first), 1e-30)
            if chance < 1:
                words[min(word, len(sizes) - 1), 3] += math.log(chance)
        following = first
    return words
