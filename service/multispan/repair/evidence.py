"""What the judge knows of each edit: a row of numbers, whose columns are `NAMES`."""

import math
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from typing import get_args

import numpy as np
from rapidfuzz.distance import Levenshtein, Postfix, Prefix

from multispan.lm.lexicon import skeleton_of
from multispan.lm.scorer import Scorer
from multispan.records import RepairSource
from multispan.repair.document_words import DocumentWords
from multispan.repair.draft import Draft
from multispan.repair.edits import Edit, EditScores
from multispan.repair.proposals import Sources
from multispan.text.endings import share_a_stem
from multispan.text.frequency import RARE, WordFacts
from multispan.text.kernels.arrays import Floats
from multispan.text.sounds.distance import sound_distance_of
from multispan.text.sounds.pronunciation import sound_of

_ABSENT = -1.0
_OF_THE_SPELLING = """sound_distance sound_share old_words new_words old_letters added_letters
    spelling_distance spelling_share same_start same_end only_ending apostrophes
    skeleton_distance same_first_phone phones same_stem"""
_OF_THE_OLD_WORDS = """capital is_first is_last old_stem confidence old_zipf old_commonest
    old_dictionary old_stem_zipf old_is_word old_is_acronym is_cased"""
_OF_THE_NEW_WORDS = "source new_zipf new_dictionary new_capital"
_OF_THE_DOCUMENT = """old_count new_count old_pairs new_pairs old_repeats new_repeats old_confirmed
    new_confirmed old_confirmed_pairs new_confirmed_pairs old_listed new_listed old_mixture
    new_mixture"""
_OF_THE_LIST = "rivals doubt dissent variants offered offered_share nearer nearest"
_OF_THE_TERM = "phrase_distance phrase_phones phrase_share words_kept kept_unigram is_part"
_OF_THE_USER = "old_mistaken new_taught same_mistake taught_name same_neighbours rare_neighbour"
_OF_THE_MODEL = """gain ngram_gain following_gain semantic_gain context_gain old_ngram new_ngram
    old_following new_following old_semantic new_semantic old_unigram new_unigram old_unknown
    new_unknown merit lead old_best channel channel_lead zipf_gain"""
_OF_THE_SESSION = "unfamiliarity document_words phrases confirmed_share non_word_share"
_OF_EACH_EDIT = " ".join(
    [
        _OF_THE_SPELLING,
        _OF_THE_OLD_WORDS,
        _OF_THE_NEW_WORDS,
        _OF_THE_DOCUMENT,
        _OF_THE_LIST,
        _OF_THE_TERM,
        _OF_THE_USER,
    ]
).split()
NAMES = [*_OF_EACH_EDIT, *_OF_THE_MODEL.split(), *_OF_THE_SESSION.split()]
"""A judge in a weights file names the columns that it was fitted on, so none may be removed."""
_COLUMN = {name: column for column, name in enumerate(NAMES)}
_SOURCES = get_args(RepairSource)

# `merit` and `channel` are noisy-channel scores: the words' gain less a charge for their distance.
# The trees correct them, so their constants need only be rough, and were set by hand.
_NATS_AN_EDIT = 4.0
_SHARE_OF_FREQUENCY = 0.3
"""A recogniser knows already which words are common, so this much of that gain is taken out."""
_NO_RIVAL = -50.0
_SHARE_OF_THE_LIST = 0.01
_SHARE_OF_THE_DOCUMENT = 0.2
"""In the mixture, the shares of all words that are listed terms, and repeats of the document's."""
_UNSEEN_UNIGRAM = -16.0


def evidence(
    scorer: Scorer, draft: Draft, edits: Sequence[Edit], scores: EditScores, sources: Sources
) -> Floats:
    """Return a row for each edit."""
    words, language = draft.sentence.words, scorer.vocabulary.normaliser.language
    own, of_spans, values = Counter(words), {}, list[float]()
    for edit in edits:
        span, old = (edit.start, edit.stop), tuple(words[edit.start : edit.stop])
        if span not in of_spans:
            of_spans[span] = (
                _of_the_old_words(draft, *span, sources),
                _usage_counts(draft, *span, old, draft.facts[edit.start : edit.stop], own, sources),
            )
        of_old, old_uses = of_spans[span]
        facts = [sources.known.of(word, draft.language) for word in edit.words]
        new_uses = _usage_counts(draft, *span, edit.words, facts, own, sources)
        values += _of_the_spelling(old, edit.words, language)
        values += of_old
        has_capital = edit.written != edit.written.lower() if edit.written else _ABSENT
        values += _SOURCES.index(edit.source), *min(facts)[:2], has_capital
        values += [use for pair in zip(old_uses, new_uses, strict=True) for use in pair]
        values += _of_the_list(draft, edit)
        values += _of_the_term(scorer, edit)
        values += _of_the_user(draft, edit, sources.document)
    columns = np.empty((len(NAMES), len(edits)), np.float32)
    columns[: len(_OF_EACH_EDIT)] = np.array(values, np.float32).reshape(len(edits), -1).T
    session = _of_the_session(scorer, sources)
    columns[len(_OF_EACH_EDIT) : -len(session)] = _of_the_model(edits, scores, columns, len(words))
    columns.T[:, -len(session) :] = session
    return np.ascontiguousarray(columns.T)


@lru_cache(1 << 15)
def _of_the_spelling(
    old_words: tuple[str, ...], new_words: tuple[str, ...], language: str
) -> tuple[float, ...]:
    """Compare the old words and the new, in sound and in letters."""
    old, new = "".join(old_words), "".join(new_words)
    heard, meant = (
        "".join([sound_of(w, language) for w in side]) for side in (old_words, new_words)
    )
    in_sound, in_letters = sound_distance_of(heard, meant), Levenshtein.distance(old, new)
    longer, same_start = max(len(old), len(new)), Prefix.similarity(old, new)
    return (
        in_sound,
        in_sound / max(len(heard), len(meant), 1),
        len(old_words),
        len(new_words),
        len(old),
        len(new) - len(old),
        in_letters,
        in_letters / longer,
        same_start,
        Postfix.similarity(old, new),
        longer - same_start,
        new.count("'") - old.count("'"),
        Levenshtein.distance(skeleton_of(heard), skeleton_of(meant)),
        heard[:1] == meant[:1],
        len(meant),
        share_a_stem(old, new),
    )


def _of_the_old_words(draft: Draft, start: int, stop: int, sources: Sources) -> tuple[float, ...]:
    """Describe the words that an edit would replace."""
    sentence, facts = draft.sentence, draft.facts[start:stop]
    first, last = sentence.written(start), sentence.written(stop - 1)
    shows_case = sentence.is_cased and stop - 1 not in sentence.openings
    rarest = min(facts)
    return (
        first[0].isupper() + last[0].isupper() if shows_case else _ABSENT,
        start == 0,
        stop == len(sentence.words),
        sources.lexicon.stem_unigram(sentence.words[start]),
        min(draft.confidences[start:stop]) if draft.confidences else _ABSENT,
        rarest.zipf,
        max(facts).zipf,
        rarest.dictionary,
        rarest.stem_zipf,
        rarest.is_word,
        sentence.is_cased and any(w[1:] != w[1:].lower() for w in (first, last)),
        sentence.is_cased,
    )


def _usage_counts(
    draft: Draft,
    start: int,
    stop: int,
    side: tuple[str, ...],
    facts: Sequence[WordFacts],
    own: Counter[str],
    sources: Sources,
) -> tuple[float, ...]:
    """Count the old words or the new, alone and with their neighbours, in each source."""
    words, document, terms = draft.sentence.words, sources.document, sources.terms
    opening = " ".join(side[:2])
    count = confirmed = pairs = confirmed_pairs = 0
    if side[0] in document.counts or side[-1] in document.counts:
        left = f"{words[start - 1] if start else ''} {side[0]}"
        right = f"{side[-1]} {words[stop] if stop < len(words) else ''}"
        count = document.counts.get(opening, 0)
        pairs = document.counts.get(left, 0) + document.counts.get(right, 0)
        if document.confirmed_length:
            confirmed = document.confirmed.get(opening, 0)
            confirmed_pairs = document.confirmed.get(left, 0) + document.confirmed.get(right, 0)
    is_listed = terms is not None and terms.words.issuperset(side)
    mixture = 10.0 ** (sum([word.zipf for word in facts]) - 9 * len(facts))
    mixture += _SHARE_OF_THE_DOCUMENT * count / (document.length + 1000)
    if terms and is_listed:
        mixture += _SHARE_OF_THE_LIST / (terms.size + 20)
    repeats = min([own.get(word, 0) for word in side])
    return count, pairs, repeats, confirmed, confirmed_pairs, is_listed, math.log(mixture)


def _of_the_list(draft: Draft, edit: Edit) -> tuple[float, ...]:
    """Measure how far the decoder's other hypotheses agree with an edit."""
    rivals, words = draft.rivals, draft.sentence.words
    if not rivals.count:
        return (0, *[_ABSENT] * 7)
    variants, nearer, nearest = rivals.over(edit.start, edit.stop), 0.0, 9
    dissenting, offering, offered = 0, 0, 0.0
    for start, stop, others, posterior, count in variants:
        first, last = min(start, edit.start), max(stop, edit.stop)
        other = "".join((*words[first:start], *others, *words[stop:last]))
        new = "".join((*words[first : edit.start], *edit.words, *words[edit.stop : last]))
        distance = Levenshtein.distance(other, new)
        nearer += count * (Levenshtein.distance(other, "".join(words[first:last])) - distance)
        nearest, dissenting = min(nearest, distance), dissenting + count
        if edit.words[0] in others and set(edit.words) <= set(others):
            offering, offered = offering + count, offered + posterior
    return (
        rivals.count,
        max(rivals.doubts[edit.start : edit.stop]),
        dissenting / rivals.count,
        len({variant.words for variant in variants}),
        offered,
        offering / rivals.count,
        nearer / max(dissenting, 1),
        nearest,
    )


def _of_the_term(scorer: Scorer, edit: Edit) -> tuple[float, ...]:
    """Describe how well the whole listed term fits."""
    if not (match := edit.term):
        return (_ABSENT,) * 6
    # A rare first name that is right already says more than `the` does.
    kept = sum(_UNSEEN_UNIGRAM if k < 0 else scorer.log_unigram.item(k) for k in match.kept_keys)
    share = match.distance / match.phones
    return match.distance, match.phones, share, len(match.kept_keys), kept, match.is_part


def _of_the_user(draft: Draft, edit: Edit, document: DocumentWords) -> tuple[float, ...]:
    """Count what the user's corrections say of an edit."""
    if not document.mistakes:
        return (0,) * 6
    words, start, stop = draft.sentence.words, edit.start, edit.stop
    known_mistakes = document.mistakes.get(" ".join(words[start:stop]), ())
    same = [learned for learned in known_mistakes if learned.new == edit.words]
    beside = [(at, word) for s in same for at, word in ((start - 1, s.before), (stop, s.after))]
    return (
        len(known_mistakes),
        document.taught.get(" ".join(edit.words), 0),
        len(same),
        any(learned.is_name for learned in same),
        max((learned.neighbours_shared(words, start, stop) for learned in same), default=0),
        any(
            draft.facts[at].zipf < RARE or draft.has_own_capital(at)
            for at, word in beside
            if 0 <= at < len(words) and words[at] == word
        ),
    )


def _of_the_model(
    edits: Sequence[Edit], scores: EditScores, columns: Floats, words: int
) -> list[Floats]:
    """Return the columns of the language model, given those of `_OF_EACH_EDIT`."""
    old, new = scores.sides
    distance, old_mixture, new_mixture, old_zipf, new_zipf = (
        columns[_COLUMN[name]]
        for name in ("sound_distance", "old_mixture", "new_mixture", "old_zipf", "new_zipf")
    )
    gain, frequency_gain = new.total - old.total, new.unigram - old.unigram
    merit = gain - _NATS_AN_EDIT * distance - _SHARE_OF_FREQUENCY * frequency_gain
    channel = new_mixture - old_mixture - _NATS_AN_EDIT * distance
    competitor = _best_competitors(edits, merit.tolist(), words)
    return [
        *(gain, new.ngram - old.ngram, new.following - old.following),
        *(new.semantic - old.semantic, gain - frequency_gain),
        *(old.ngram - old.unigram, new.ngram - new.unigram, old.following, new.following),
        *(old.semantic, new.semantic, old.unigram, new.unigram, old.unknown, new.unknown),
        *(merit, merit - competitor, np.maximum(merit, competitor)),
        *(channel, channel - _best_competitors(edits, channel.tolist(), words)),
        new_zipf - old_zipf,
    ]


def _best_competitors(edits: Sequence[Edit], values: list[float], words: int) -> Floats:
    """Return, for each edit, the highest value of the other edits that overlap it."""
    holders, found = [-1] * words, [_NO_RIVAL] * len(edits)
    for number in sorted(range(len(edits)), key=values.__getitem__, reverse=True):
        for at in range(edits[number].start, edits[number].stop):
            if (holder := holders[at]) < 0:
                holders[at] = number
            else:
                found[number] = max(found[number], values[holder])
                found[holder] = max(found[holder], values[number])
    return np.array(found, np.float32)


def _of_the_session(scorer: Scorer, sources: Sources) -> tuple[float, ...]:
    """Describe the document. Its shares start from typical values, as if from a few sentences."""
    document, history = sources.document, scorer.history
    return (
        (history.surprises + 5) / (history.words + 50),
        math.log2(document.length + 1) // 1,
        sources.terms.size if sources.terms else 0,
        document.confirmed_length / max(document.length, 1),
        (document.non_words + 1) / (document.dictated_length + 400),
    )
