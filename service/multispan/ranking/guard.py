"""Changes that the language model may not make on its own word.

A language model likes silence, stock phrases, loops and what it has just heard, by margins that no
decoder's score allows for. So a rival that would overturn the decoder's answer is compared with
it. If it sounds nothing like the answer, or turns its meaning, it is given the answer's language
scores, and can win only on the decoder's score, the client's features and the user's phrases.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeAlias

import numpy as np
from rapidfuzz.distance import Levenshtein

from multispan.lm.ngram.prefix_tree import BOOST, LISTED, ROWS, UNIGRAM, WORDS
from multispan.lm.phrases import Phrases
from multispan.lm.scorer import Scorer
from multispan.ranking.features import NEURAL, ROW
from multispan.ranking.outcome import Candidates
from multispan.ranking.scored_list import FIRST_PASS, ScoredList, Weighed
from multispan.ranking.weights import Weights
from multispan.text.alignment import differences
from multispan.text.critical import alters_meaning, are_homophones
from multispan.text.frequency import is_ordinary
from multispan.text.hesitations import without_hesitations
from multispan.text.language import ENGLISH
from multispan.text.sentence import Sentence
from multispan.text.word_keys import UNKNOWN

Words: TypeAlias = Sequence[str]

_OF_TERMS = [BOOST, LISTED]
_OF_THE_MODEL = [*(row for row in ROWS if row not in _OF_TERMS), ROW["old_lm"], ROW[NEURAL]]
_SLIGHT = 2
"""In a close call, a change of so many words in a row needs no more thought."""
_COMMON, _LEAD_FOR_RARITY = -7.0, 0.8
_ECHO_WORDS = 3
"""A sentence this long that the document has just had is taken for an echo."""
_UNLIKE_LETTERS = 7
_UNLIKE_SHARE = 0.5
"""Words sound nothing alike if so many of their letters differ, and this share."""
_LONGEST_CODE = 8
"""Numbers or negations may repeat for so many words, as in a telephone number, and be no loop."""


def guarded(table: ScoredList, candidates: Candidates) -> Weighed:
    """Weigh a list. Rivals that are barred get no support from the language model."""
    weighed, answer = table.weighed(candidates.weights), table.answer
    if (clear_lead := candidates.clear_lead) is None:
        return weighed
    barred, lengths = [*table.barred], table.features[WORDS].tolist()
    if 0 in lengths:
        barred += [place for place, length in enumerate(lengths) if not length]
    if weighed.winner != answer and clear_lead < math.inf:
        totals, leaves = weighed.totals.tolist(), table.leaves.tolist()
        scores, said = table.features[FIRST_PASS].tolist(), table.sentences[answer]
        for rival, total in enumerate(totals):
            if total > totals[answer] and leaves[rival] != leaves[answer]:
                lead_is_clear = scores[answer] - scores[rival] > clear_lead
                if is_barred(candidates.scorer, said, table.sentences[rival], lead_is_clear):
                    barred.append(rival)
    if not barred:
        return weighed
    features = table.features.copy()
    features[np.ix_(_OF_THE_MODEL, barred)] = features[_OF_THE_MODEL, answer, None]
    return replace(table, features=features, barred=barred).weighed(candidates.weights)


def without_unsupported_terms(
    table: ScoredList, phrases: Phrases, weights: Weights, clear_lead: float | None
) -> ScoredList:
    """Take back what a rival's terms earn where the sound does not support them.

    That is where they add to the decoder's answer, stand for a hesitation, or replace everyday
    words that the decoder is sure of.
    """
    scores, boosts = table.features[FIRST_PASS].tolist(), table.features[BOOST].tolist()
    answer, tree = scores.index(max(scores)), table.tree
    if max(boosts) == boosts[answer]:
        return table

    def is_sure(lead: float, part: slice) -> bool:
        words = table.sentences[answer].words[part]
        if not without_hesitations(words, ENGLISH):
            return True
        if not (clear_lead and lead > clear_lead and all(map(is_ordinary, words))):
            return False
        logprob = float(table.word_scores(answer)[UNIGRAM, part].sum())
        return resists_terms(logprob, (lead / clear_lead - 1) * weights.clear_lead)

    features, said = table.features.copy(), table.sentences[answer].words
    for rival, leaf in enumerate(table.leaves.tolist()):
        if boosts[rival] > boosts[answer]:
            nodes, resists = tree.route(leaf), partial(is_sure, scores[answer] - scores[rival])
            terms = phrases.earning(tree, nodes)
            unpaid = _unsupported_terms(said, table.sentences[rival].words, terms, resists)
            paid = [node for at, node in enumerate(nodes) if at not in unpaid]
            features[_OF_TERMS, rival] = tree.scores[np.ix_(_OF_TERMS, paid)].sum(1)
    return replace(table, features=features)


def _unsupported_terms(
    said: list[str],
    rival: list[str],
    terms: Mapping[int, range],
    is_sure: Callable[[slice], bool],
) -> set[int]:
    """Find the `terms` of a rival that add to what was `said`, or replace words that are to stay.

    A term adds where the rival has more words, and more letters by half of the term's own.
    """
    found = set()
    for old, new in differences(said, rival):
        gained = len("".join(rival[new])) - len("".join(said[old]))
        for at, words in terms.items():
            if words.start < new.stop and new.start < words.stop:
                is_longer = 2 * gained >= sum(len(rival[word]) for word in words)
                is_added = len(rival[new]) > len(said[old]) and (is_longer or not said[old])
                if is_added or (said[old] and is_sure(old)):
                    found.add(at)
    return found


def is_barred(scorer: Scorer, answer: Sentence, rival: Sentence, lead_is_clear: bool) -> bool:
    """Whether a rival is so unlike the decoder's answer that it needs the decoder's support."""
    keys, before, after = rival.keys[:-1], answer.keys.tolist(), rival.keys.tolist()
    has_unknown, may_be_slight = UNKNOWN in before, len(keys) and not lead_is_clear
    if (
        may_be_slight
        and not has_unknown
        and Levenshtein.distance(before, after, score_cutoff=_SLIGHT) <= _SLIGHT
    ):
        return False
    stretches = list(differences(before, after))
    if has_unknown and any(_is_rejection(answer, old) for old, _ in stretches):
        return True
    if may_be_slight and all(
        max(a.stop - a.start, b.stop - b.start) <= _SLIGHT for a, b in stretches
    ):
        return False
    said, other = answer.words, rival.words
    changes = [(said[old], other[new]) for old, new in stretches]
    unknown = {word for word, key in zip(other, keys.tolist(), strict=True) if key < 0}
    if not other or any(_is_loop(new) or _is_glued(old, new, unknown, 3) for old, new in changes):
        return True
    if not lead_is_clear or not changes:
        return False
    if len(other) >= _ECHO_WORDS and keys.tobytes() in scorer.history.keys:
        return True
    language = scorer.vocabulary.normaliser.language
    if any(turns_meaning(old, new, language) for old, new in changes):
        return True
    real = [(old, new) for old, new in changes if not _is_loop(old)]
    lost = sum(len(old) - len(new) for old, new in real)
    return abs(lost) > 2 or any(
        _is_unlike(old, new) or _is_glued(old, new, unknown, 2) for old, new in real
    )


def _is_rejection(answer: Sentence, words: slice) -> bool:
    """Whether the decoder refused some words, as one with a grammar does.

    It then writes `[unk]`, or nothing but `<unk>`. Among other words, `<unk>` is only a word that
    its vocabulary lacks.
    """
    keys = answer.keys[:-1]
    if UNKNOWN not in keys[words]:
        return False
    return "[unk]" in answer.text.lower() or bool((keys == UNKNOWN).all())


def _is_loop(words: Words) -> bool:
    return len(words) > 2 and len(set(words)) <= len(words) / 2


def _is_glued(old: Words, new: Words, unknown: set[str], fewest: int) -> bool:
    """Whether at least `fewest` words have run together into an unknown one."""
    return len(old) - len(new) >= fewest - 1 and not unknown.isdisjoint(new)


def _is_unlike(old: Words, new: Words) -> bool:
    """Whether some words sound nothing like those that they replace.

    One word for another is the ordinary doubt of a decoder, however they are spelled.
    """
    if len(old) == len(new) == 1:
        return False
    if not (old and new) and len(old) + len(new) > 1:
        return True
    before, after = "".join(old), "".join(new)
    distance = Levenshtein.distance(before, after)
    return distance >= max(_UNLIKE_LETTERS, _UNLIKE_SHARE * max(len(before), len(after)))


def resists_terms(logprob: float, excess: float) -> bool:
    """Whether the decoder is too sure of some real words for a term to replace them.

    `excess` is its lead beyond a clear one, in nats. Words of a lower `logprob` need more.
    """
    return excess > _LEAD_FOR_RARITY * (_COMMON - logprob)


def turns_meaning(old: Words, new: Words, language: str) -> bool:
    """Whether a change alters a negation, an opposite or a number. Homophones do not count."""
    if len(old) > _LONGEST_CODE and _is_loop(old):
        return False
    if len(old) == len(new):
        new = [
            one if are_homophones(one, other) else other
            for one, other in zip(old, new, strict=True)
        ]
    return alters_meaning(old, new, language)
