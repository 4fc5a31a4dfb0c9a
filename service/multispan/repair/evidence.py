"""What the judge knows of each edit."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np
from rapidfuzz.distance import Levenshtein, Postfix, Prefix

from multispan.kernels.arrays import Floats
from multispan.repair.distance import sound_distances
from multispan.repair.document_words import DocumentWords
from multispan.repair.edits import Edit, score_edits
from multispan.repair.pronunciation import sound_of
from multispan.repair.proposals import Sources
from multispan.repair.rivals import Rivals
from multispan.repair.sentence import Sentence
from multispan.rescoring.scorer import Scorer
from multispan.text.word_keys import END, UNKNOWN

_ABSENT = -1.0
_OF_THE_MODEL = """gain ngram_gain following_gain semantic_gain context_gain old_ngram new_ngram
    old_following new_following old_semantic new_semantic old_unigram new_unigram old_unknown
    new_unknown sound_distance sound_share merit lead old_best unfamiliarity old_stem"""
_OF_THE_WORDS = """old_words new_words old_letters added_letters spelling_distance spelling_share
    same_start same_end only_ending apostrophes capital is_first is_last"""
_OF_THE_DOCUMENT = "old_count new_count old_pairs new_pairs old_repeats new_repeats document_words"
_OF_THE_LIST = "rivals doubt dissent variants offered offered_share nearer nearest confidence"
_OF_THE_PHRASES = """old_listed new_listed phrases phrase_distance phrase_phones phrase_share
    words_kept kept_unigram is_part"""
_OF_THE_USER = "confirmed_share old_confirmed new_confirmed old_mistaken new_taught same_mistake"
NAMES = " ".join(
    [_OF_THE_MODEL, _OF_THE_WORDS, _OF_THE_DOCUMENT, _OF_THE_LIST, _OF_THE_PHRASES, _OF_THE_USER]
).split()
"""The columns. A judge names those that it was fitted on, so more may be added."""


def evidence(
    scorer: Scorer,
    sentence: Sentence,
    edits: Sequence[Edit],
    rivals: Rivals,
    sources: Sources,
    confidences: Sequence[float] | None,
) -> Floats:
    """A row for each edit. `confidences` are the decoder's own, for each piece."""
    own, is_cased = (
        Counter(sentence.words),
        not (sentence.text.islower() or sentence.text.isupper()),
    )
    rows = [
        (
            *_of_the_words(sentence, edit, is_cased),
            *_of_the_document(sentence, edit, sources, own),
            *_of_the_list(sentence, edit, rivals),
            min(confidences[piece] for piece in sentence.pieces[edit.start : edit.stop])
            if confidences
            else _ABSENT,
            *_of_the_phrases(sentence, edit, sources),
            *_of_the_user(sentence, edit, sources.document),
        )
        for edit in edits
    ]
    return np.hstack([_of_the_model(scorer, sentence, edits), np.array(rows, np.float32)])


def _of_the_model(scorer: Scorer, sentence: Sentence, edits: Sequence[Edit]) -> Floats:
    spans = np.array([(edit.start, edit.stop, len(edit.words)) for edit in edits])
    keys, texts = (
        scorer.vocabulary.keys([e.words for e in edits]),
        [" ".join(e.words) for e in edits],
    )
    old, new = score_edits(scorer, sentence, spans, keys[keys != END], texts)
    language, history = scorer.vocabulary.normaliser.language, scorer.history
    before = ["".join(sentence.sounds[edit.start : edit.stop]) for edit in edits]
    after = ["".join([sound_of(word, language) for word in edit.words]) for edit in edits]
    distance, gain = sound_distances(before, after), new.total - old.total
    merit = gain - 4 * distance - 0.3 * (new.unigram - old.unigram)
    best, second = [-50.0] * len(sentence.words), [-50.0] * len(sentence.words)
    for edit, value in zip(edits, merit.tolist(), strict=True):
        for at in range(edit.start, edit.stop):
            second[at], best[at] = sorted((second[at], best[at], value))[1:]
    others = [
        max(second[at] if best[at] == value else best[at] for at in range(edit.start, edit.stop))
        for edit, value in zip(edits, merit.tolist(), strict=True)
    ]
    columns = [
        gain,
        new.ngram - old.ngram,
        new.following - old.following,
        new.semantic - old.semantic,
        gain - (new.unigram - old.unigram),
        *(old.ngram - old.unigram, new.ngram - new.unigram, old.following, new.following),
        *(old.semantic, new.semantic, old.unigram, new.unigram, old.unknown, new.unknown),
        distance,
        distance / [max(len(one), len(other)) for one, other in zip(before, after, strict=True)],
        merit,
        merit - others,
        np.maximum(merit, others),
        np.full(len(edits), (history.surprises + 5) / (history.words + 50)),
        _stem_unigrams(scorer, [sentence.words[edit.start] for edit in edits]),
    ]
    return np.array(columns, np.float32).T


def _stem_unigrams(scorer: Scorer, words: Sequence[str]) -> Floats:
    """A rare word that is a common one with an ending is likely to be real."""
    stems = [word[:-cut] or word for word in words for cut in (1, 2, 3)]
    keys = scorer.vocabulary.keys([stems])[:-1].reshape(-1, 3)
    commonest: Floats = scorer.log_unigram[keys.clip(UNKNOWN)].max(axis=1)
    return commonest


def _of_the_words(sentence: Sentence, edit: Edit, is_cased: bool) -> tuple[float, ...]:
    old, new = "".join(sentence.words[edit.start : edit.stop]), "".join(edit.words)
    distance, start = Levenshtein.distance(old, new), Prefix.similarity(old, new)
    has_capital = (
        sentence.written(edit.stop - 1)[0].isupper() + sentence.written(edit.start).isupper()
    )
    return (
        edit.stop - edit.start,
        len(edit.words),
        len(old),
        len(new) - len(old),
        distance,
        distance / max(len(old), len(new)),
        start,
        Postfix.similarity(old, new),
        max(len(old), len(new)) - start,
        new.count("'") - old.count("'"),
        has_capital if is_cased and not sentence.opens_sentence(edit.stop - 1) else _ABSENT,
        edit.start == 0,
        edit.stop == len(sentence.words),
    )


def _of_the_document(
    sentence: Sentence, edit: Edit, sources: Sources, own: Counter[str]
) -> tuple[float, ...]:
    words, counts = sentence.words, sources.document.counts
    before, after = (
        words[edit.start - 1] if edit.start else "",
        "".join(words[edit.stop : edit.stop + 1]),
    )
    sides = words[edit.start : edit.stop], edit.words
    return (
        *(counts.get(" ".join(side[:2]), 0) for side in sides),
        *(
            counts.get(f"{before} {side[0]}", 0) + counts.get(f"{side[-1]} {after}", 0)
            for side in sides
        ),
        *(min(own[word] for word in side) for side in sides),
        math.log2(sources.document.length + 1) // 1,
    )


def _of_the_list(sentence: Sentence, edit: Edit, rivals: Rivals) -> tuple[float, ...]:
    if not rivals.count:
        return (0, *[_ABSENT] * 7)
    variants, words = rivals.over(edit.start, edit.stop), sentence.words
    nearer, nearest, offered = 0.0, 9, []
    for variant in variants:
        first, last = min(variant.start, edit.start), max(variant.stop, edit.stop)
        other = "".join(
            (*words[first : variant.start], *variant.words, *words[variant.stop : last])
        )
        new = "".join((*words[first : edit.start], *edit.words, *words[edit.stop : last]))
        distance = Levenshtein.distance(other, new)
        nearer += Levenshtein.distance(other, "".join(words[first:last])) - distance
        nearest = min(nearest, distance)
        if set(edit.words) <= set(variant.words):
            offered.append(variant.posterior)
    return (
        rivals.count,
        max(map(rivals.doubt, range(edit.start, edit.stop))),
        len(variants) / rivals.count,
        len({variant.words for variant in variants}),
        sum(offered),
        len(offered) / rivals.count,
        nearer / max(len(variants), 1),
        nearest,
    )


def _of_the_phrases(sentence: Sentence, edit: Edit, sources: Sources) -> tuple[float, ...]:
    if not (phrases := sources.phrases):
        return (0, 0, 0, *[_ABSENT] * 6)
    listed = (
        phrases.words.issuperset(side)
        for side in (sentence.words[edit.start : edit.stop], edit.words)
    )
    if not (match := edit.phrase):
        return (*listed, phrases.size, *[_ABSENT] * 6)
    share = match.distance / match.phones
    return (
        *listed,
        phrases.size,
        match.distance,
        match.phones,
        share,
        match.words_kept,
        match.kept_unigram,
        match.is_part,
    )


def _of_the_user(sentence: Sentence, edit: Edit, document: DocumentWords) -> tuple[float, ...]:
    if not (document.confirmed_length or document.mistakes):
        return (0, 0, 0, 0, 0, 0)
    old = sentence.words[edit.start : edit.stop]
    lessons = document.mistakes.get(" ".join(old), ())
    return (
        document.confirmed_length / max(document.length, 1),
        *(document.confirmed.get(" ".join(side[:2]), 0) for side in (old, edit.words)),
        len(lessons),
        len(document.taught.get(" ".join(edit.words), ())),
        sum(lesson.new == edit.words for lesson in lessons),
    )
