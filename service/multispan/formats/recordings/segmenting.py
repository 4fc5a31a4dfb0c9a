"""Cutting a whole recording's transcript into sentences that join up again exactly."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from multispan.formats.word_places import piece_times
from multispan.lm.ngram.prefix_tree import NODE, PrefixTree
from multispan.lm.scorer import Scorer
from multispan.records import Hypothesis, Ranking, Utterance, Word
from multispan.text import letters
from multispan.text.alignment import aligned_places
from multispan.text.kernels.arrays import Floats
from multispan.text.sentences import sentence_ends
from multispan.text.word_keys import END, START

_SHORTEST = 8
_LONGEST = 45
"""A sentence's tokens, where there is no punctuation to go by."""
_NATS_A_SECOND = 10.0
_NATS_A_LINE_BREAK = 5.0
"""What a pause and a line break add to the log odds that a sentence ends."""
_BESIDE_A_MARK = -100.0
"""The words on both sides of a dictated mark tell it from a word, so they are kept together."""


def sentences_of(
    scorer: Scorer, utterance: Utterance, mark_names: Collection[tuple[str, ...]] = ()
) -> list[Utterance]:
    """Return a transcript's sentences as utterances, or any other utterance as it is."""
    if not (utterance.is_transcript and len(utterance.hypotheses) == 1):
        return [utterance]
    sentences = cut_transcript(scorer, utterance.hypotheses[0], mark_names)
    return [
        replace(utterance, hypotheses=[sentence], is_transcript=False) for sentence in sentences
    ]


def with_character_times(ranking: Ranking, said: Sequence[Hypothesis]) -> Ranking:
    """Give the winner's words their times, where those are for each character of a script.

    Ranking itself carries over only a time for each space-separated word.
    """
    if not ranking.words or ranking.words[0].start is not None or not said:
        return ranking
    heard = said[ranking.best.index or 0]
    if not (times := piece_times(heard)):
        return ranking
    forms = [letters.bare(word.word) for word in ranking.words]
    places = aligned_places(forms, letters.bare_words(heard.text))
    words = [
        Word(word.word, word.confidence, *times[min(place, len(times) - 1)])
        for word, place in zip(ranking.words, places, strict=False)
    ]
    return replace(ranking, words=words)


def cut_transcript(
    scorer: Scorer, whole: Hypothesis, mark_names: Collection[tuple[str, ...]] = ()
) -> list[Hypothesis]:
    """Cut at full stops, and between those that are far apart, at the likeliest ends.

    The words of `mark_names`, such as `question mark`, stay with the words that they follow.
    """
    tokens = letters.piece_spans(whole.text)
    starts = [start for start, _ in tokens]
    stops = np.searchsorted(starts, list(sentence_ends(whole.text))).tolist()
    times = piece_times(whole)
    confidences = whole.confidences if len(whole.confidences or ()) == len(tokens) else None
    pauses = np.zeros(len(tokens))
    for at, (before, after) in enumerate(pairwise(tokens), 1):
        pauses[at] = _NATS_A_LINE_BREAK * ("\n" in whole.text[before[1] : after[0]])
        pauses[at] += _NATS_A_SECOND * min(times[at][0] - times[at - 1][1], 1) if times else 0
    words = letters.bare_words(whole.text) if mark_names else []
    for length in {len(name) for name in mark_names}:
        for at in range(len(words)):
            if tuple(words[at : at + length]) in mark_names:
                stops = [stop for stop in stops if not at <= stop < at + length]
                pauses[max(at - 1, 0) : at + length + 2] = _BESIDE_A_MARK
    cuts = [0]
    for stop in sorted({*stops, len(tokens)} - {0}):
        if stop - cuts[-1] > _LONGEST:
            odds = _odds_of_an_end(scorer, [whole.text[a:b] for a, b in tokens[cuts[-1] : stop]])
            cuts += [cuts[-1] + cut for cut in _cuts(odds + pauses[cuts[-1] : stop])]
        cuts.append(stop)
    places = [0, *(starts[cut] for cut in cuts[1:-1]), len(whole.text)]
    return [
        Hypothesis(
            whole.text[begin:end],
            times=times and times[first:stop],
            confidences=confidences and confidences[first:stop],
        )
        for (begin, end), (first, stop) in zip(pairwise(places), pairwise(cuts), strict=False)
    ] or [whole]


def _cuts(odds: Floats) -> Iterator[int]:
    """Yield the likeliest places to cut a stretch that is too long for one sentence."""
    at = 0
    while len(odds) - at > _LONGEST:
        at += _SHORTEST + int(
            odds[at + _SHORTEST : min(at + _LONGEST, len(odds) - _SHORTEST)].argmax()
        )
        yield at


def _odds_of_an_end(scorer: Scorer, tokens: list[str]) -> Floats:
    """Return the log odds that each token opens a sentence, against its going on with one."""
    keys = scorer.vocabulary.encode(tokens)
    ends = np.flatnonzero(keys == END)
    before = np.append(0, ends[:-1] + 1) - np.arange(len(ends))
    words = np.append(keys[keys != END], END)
    parent = np.concatenate([np.arange(-1, len(words)), before, np.zeros_like(before)]).astype(NODE)
    tree = PrefixTree(
        parent, np.concatenate([[START], words, np.full(len(before), END), words[before]]), tokens
    )
    scorer.engine.extend(tree, 1, len(tree))
    ending, opening = tree.ngram[len(words) + 1 :].reshape(2, -1)
    odds: Floats = ending + opening - tree.ngram[before + 1]
    return odds
