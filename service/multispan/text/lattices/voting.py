"""Several recognisers' transcripts as one confusion network, as in ROVER (Fiscus, 1997).

The transcripts are aligned one after another, the most typical first, by an edit distance in which
words that look alike are cheap to pair. Each word of a slot then scores its recognisers' votes. A
recogniser's vote counts for more the more often the others agree with it, and a word that looks
like another in its slot gets a part of that one's votes. A transcript that lacks a long stretch
abstains there, since it has lost that speech and not heard silence.
"""

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import TypeAlias

import numpy as np
from rapidfuzz.distance import Indel

from multispan.records import Lattice
from multispan.text.alignment import differences, edit_distance
from multispan.text.kernels.arrays import Floats

Slot: TypeAlias = list[int | None]
"""For each transcript, the number of its word here, if it has one."""

_MOST_CELLS = 10_000
"""A larger stretch of disagreement is paired in order, without alignment."""
_GAP = 1.0
"""The cost of leaving a word out. Set on Earnings-21's dev calls."""
_PAIRING = 0.4
"""The cost of pairing two different words, beside their distance. Set on the same calls."""
_LIKENESS = 0.5
"""What a vote is worth to a word that looks just like its own. Set on the same calls."""
_SILENCE = 0.8
"""What a vote is worth to no word at all. Set on the same calls."""
_TOTAL_VOTES = 3
"""What all the recognisers' votes add up to, in nats of first-pass score."""
_LEAST_ERROR_RATE = 0.02
"""The floor on a recogniser's estimated error rate, which bounds its vote."""
_MOST_ERROR_RATE = 0.6
"""The ceiling on that rate, so that every recogniser has some vote."""
LONG_GAP = 6
"""A transcript abstains where it lacks this many words in a row."""
_LOST_BY_MOST = 30
"""Where most transcripts lack fewer words than this, the others have made them up."""


class Network:
    """The word transition network of several `transcripts`, each a list of words."""

    def __init__(self, transcripts: Sequence[Sequence[str]]) -> None:
        self.transcripts = transcripts
        distances = np.zeros((len(transcripts),) * 2)
        for one, other in itertools.combinations(range(len(transcripts)), 2):
            pair = transcripts[one], transcripts[other]
            distance = edit_distance(*pair) / max(*map(len, pair), 1)
            distances[one, other] = distances[other, one] = distance
        self._votes = _votes(distances)
        self.slots: list[Slot] = []
        for system in np.argsort(distances.sum(axis=1), kind="stable").tolist():
            self.slots = list(self._with(system))
        self.absent = np.zeros((len(self.slots), len(transcripts)), bool)
        """Whether each transcript abstains in each slot."""
        for system in range(len(transcripts)):
            for start, stop in self._gaps(system):
                self.absent[start:stop, system] = True

    def words(self, slot: Slot) -> list[str]:
        """Return each transcript's word in `slot`, or `""` where it has none."""
        return [
            "" if at is None else words[at]
            for words, at in zip(self.transcripts, slot, strict=True)
        ]

    def lattice(self, start: int, stop: int) -> Lattice:
        """Return the slots from `start` up to `stop` as a lattice whose scores are votes.

        A node's time is the number of its slot.
        """
        labels, links = {"": 0}, []
        for node, slot in enumerate(self.slots[start:stop]):
            words = self.words(slot)
            ballots = zip(words, self._votes, self.absent[start + node].tolist(), strict=True)
            cast = [(word, vote) for word, vote, is_absent in ballots if not is_absent]
            # Those who vote share all the votes, so that the language model's say stays the same.
            turnout = sum(vote for _, vote in cast) / sum(self._votes)
            # With fewer voters, one alone could otherwise put a word in.
            silence = _SILENCE if len(cast) == len(words) else 1.0
            for word in dict(cast):
                support = sum(vote * _worth(word, other, silence) for other, vote in cast) / turnout
                links.append((node, labels.setdefault(word, len(labels)), support))
        source, label, score = map(np.array, zip(*links, strict=True))
        times = np.arange(start, stop + 1, dtype=float)
        return Lattice(
            len(times),
            source,
            source + 1,
            label,
            list(labels),
            score,
            np.zeros(len(score)),
            times,
            has_answer=False,
        )

    def _gaps(self, system: int) -> Iterator[tuple[int, int]]:
        """Yield the slots of each stretch of speech that a transcript has lost."""
        filled = [at for at, slot in enumerate(self.slots) if slot[system] is not None]
        for before, stop in itertools.pairwise([-1, *filled, len(self.slots)]):
            if (length := stop - before - 1) < LONG_GAP:
                continue
            heard = [[w for w in self.words(slot) if w] for slot in self.slots[before + 1 : stop]]
            has_support = 2 * sum(map(len, heard)) >= length * len(self.transcripts)
            is_speech = has_support or length >= _LOST_BY_MOST
            if is_speech and not self._is_repetition(before + 1, stop):
                yield before + 1, stop

    def _is_repetition(self, start: int, stop: int) -> bool:
        """Whether most of some slots' trigrams come twice nearby, as in a loop or an overlap."""
        first, last = max(2 * start - stop, 0), 2 * stop - start
        words = [max(self.words(slot), key=bool) for slot in self.slots[first:last]]
        trigrams = list(zip(words, words[1:], words[2:], strict=False))
        counts, own = Counter(trigrams), trigrams[start - first : stop - first - 2]
        return 2 * sum(counts[trigram] > 1 for trigram in own) > len(own)

    def _with(self, system: int) -> Iterator[Slot]:
        """Yield the slots, with the transcript numbered `system` aligned to them."""
        words, heard = (
            self.transcripts[system],
            [[w for w in self.words(slot) if w] for slot in self.slots],
        )
        commonest = [max(own, key=own.count) for own in heard]
        pairs: list[tuple[int | None, int | None]] = []
        at = word = 0
        for slots, own in [
            *differences(commonest, words),
            (slice(len(heard), len(heard)), slice(len(words), len(words))),
        ]:
            pairs += zip(range(at, slots.start), range(word, own.start), strict=True)
            pairs += [
                (None if a is None else slots.start + a, None if b is None else own.start + b)
                for a, b in _paired(heard[slots], words[own])
            ]
            at, word = slots.stop, own.stop
        for number, place in pairs:
            slot = [None] * len(self.transcripts) if number is None else self.slots[number]
            yield [*slot[:system], place, *slot[system + 1 :]]


def _votes(distances: Floats) -> list[float]:
    """Estimate each recogniser's vote from pairwise disagreement.

    Were errors independent, two transcripts would differ by the sum of their error rates.
    """
    count = len(distances)
    if count < 3:
        return [_TOTAL_VOTES / 2] * count
    rates = (distances.sum(axis=1) - distances.sum() / (2 * count - 2)) / (count - 2)
    odds = -np.log(rates.clip(_LEAST_ERROR_RATE, _MOST_ERROR_RATE))
    votes: list[float] = (_TOTAL_VOTES * odds / odds.sum()).tolist()
    return votes


def _worth(word: str, voted: str, silence: float) -> float:
    """Return the share of a vote for `voted` that goes to `word`."""
    if word == voted:
        return 1 if word else silence
    return _LIKENESS * Indel.normalized_similarity(word, voted)


def _paired(
    slots: Sequence[list[str]], words: Sequence[str]
) -> list[tuple[int | None, int | None]]:
    """Align words to slots by edit distance, as pairs of their numbers. None marks a gap."""
    if not 0 < len(slots) * len(words) <= _MOST_CELLS:
        return list(itertools.zip_longest(range(len(slots)), range(len(words))))
    best = {(0, 0): (0.0, 0, 0)}
    for a, b in itertools.islice(
        itertools.product(range(len(slots) + 1), range(len(words) + 1)), 1, None
    ):
        ways = [
            (best[a - i, b - j][0] + _GAP, i, j) for i, j in ((1, 0), (0, 1)) if a >= i and b >= j
        ]
        if a and b:
            unlike = min(Indel.normalized_distance(words[b - 1], word) for word in slots[a - 1])
            ways.append((best[a - 1, b - 1][0] + (unlike and _PAIRING + unlike), 1, 1))
        best[a, b] = min(ways)
    pairs: list[tuple[int | None, int | None]] = []
    while a or b:
        _, i, j = best[a, b]
        pairs.append((a - 1 if i else None, b - 1 if j else None))
        a, b = a - i, b - j
    return pairs[::-1]
