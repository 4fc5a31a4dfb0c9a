"""Proposing edits: words that look or sound like those written, from every source.

The vocabulary offers hundreds for a sentence. They stay in arrays until the hybrid model has scored
them, together with all the others, and only the promising few become `Edit` records.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from multispan.lm.lexicon import Lexicon
from multispan.lm.scorer import Scorer
from multispan.repair.corrections import LONGEST_MISTAKE
from multispan.repair.document_words import DocumentWords
from multispan.repair.draft import Draft
from multispan.repair.edits import Edit, EditScores, score_edits
from multispan.repair.foreign_names import accented_inflections, near_miss
from multispan.repair.spelling import chance_of_term, respelling_probability, spelling_edits
from multispan.repair.term_edits import SoundSearch
from multispan.repair.terms import TermList
from multispan.text.critical import alters_meaning
from multispan.text.frequency import ORDINARY, RARE, Frequencies
from multispan.text.kernels.arrays import Floats, Ints
from multispan.text.language import ENGLISH, UNDETERMINED
from multispan.text.letters import is_latin
from multispan.text.word_keys import END

# On the dev sets, these drop most of the edits, and about 3% of what the judge would gain by them.
_NATS_AN_EDIT = 4.0
_LEAST_MERIT = 2.5
"""Of a word from the vocabulary: the model's gain, less `_NATS_AN_EDIT` for its distance."""
_NATS_FOR_UNKNOWN = 8.0
"""`<unk>` stands for all unknown words at once, so it makes any one of them seem too likely."""
_LEAST_GAIN = -3.5
"""Of a split word, or of a rival's words."""
_SPLIT_BELOW = 3.5
"""The Zipf frequency of a word that may be two."""
# The rest were set by hand.
_NATS_A_MERGE = 3.0
"""One word for two is spared a word's cost. A wide search charges that, and needs no more."""
_KEPT_FOR_A_SPAN = 3
_DOUBTFUL = 0.05
"""A word is suspect if rivals that differ from it have this much of the posterior."""
_UNLIKELY = -9.0
"""Or if the n-gram gives it less than this log probability."""
_LEAST_POSTERIOR = 0.05
"""Of a rival whose words are proposed."""
_LONGEST_VARIANT = 3
_SURE_IN_PLACE = 0.9
"""That a correction of case applies again between the same neighbours."""
_NATS_A_CORRECTION, _NATS_A_NEIGHBOUR = 5.0, 2.0
"""How much likelier a corrected name is than a listed one, and beside each old neighbour."""


@dataclass(frozen=True)
class Sources:
    """Where new words come from."""

    lexicon: Lexicon
    known: Frequencies
    document: DocumentWords
    terms: TermList | None
    is_wide: bool
    """Whether the judge is also shown weak edits from the vocabulary."""


@dataclass(frozen=True)
class Proposals:
    """One sentence's edits."""

    judged: list[Edit]
    """Those whose probability the judge is to give."""
    scores: EditScores | None
    """What the hybrid model makes of them."""
    spelled: list[Edit]
    """Those that come with a probability."""


def propose(scorer: Scorer, draft: Draft, sources: Sources, is_listening: bool) -> Proposals:
    """Gather the edits of a sentence. None changes a number or a negation, but by a rule."""
    sentence, terms, document = draft.sentence, sources.terms, sources.document
    signs = zip(sentence.keys.tolist(), draft.ngram, draft.facts, draft.rivals.doubts, strict=False)
    suspects = [
        key < 0 or ngram < _UNLIKELY or facts.zipf < RARE or doubt > _DOUBTFUL
        for key, ngram, facts, doubt in signs
    ]
    spelled, listed = spelling_edits(draft, terms) if terms else ([], set())
    search = SoundSearch(draft, suspects, terms)
    of_terms = list(search.term_edits(terms, is_listening)) if terms and terms.entries else []
    of_corrections = list(_from_corrections(draft, document)) if document.mistakes else []

    def is_suppressed(edit: Edit) -> bool:
        sides = sentence.words[: edit.start], edit.words, sentence.words[edit.stop :]
        return bool(
            terms and terms.suppressed and edit.source != "phrase" and terms.suppresses(*sides)
        )

    spelled += [e for e in of_corrections if e.probability is not None and not is_suppressed(e)]

    is_readable = draft.pronunciation != ENGLISH or sentence.text.isascii()

    def is_judged(edit: Edit) -> bool:
        """Whether the judge, which knows only English, can read an edit's old words."""
        return is_readable or all(map(is_latin, sentence.words[edit.start : edit.stop]))

    def is_allowed(edit: Edit) -> bool:
        completes_a_term = edit.term is not None and bool(edit.term.kept_keys)
        if listed and not completes_a_term and listed.issuperset(range(edit.start, edit.stop)):
            return False
        old = sentence.words[edit.start : edit.stop]
        # A name with the very same letters is a matter for `spelling`.
        if (
            edit.term
            and edit.written
            and not edit.written.islower()
            and "".join(old) == "".join(edit.words)
        ):
            return False
        if edit.source == "correction" and _is_ordinary_use(draft, edit, document):
            return False
        return not (alters_meaning(old, edit.words, draft.language) or is_suppressed(edit))

    spelled += filter(is_allowed, _carried_over(draft, document, of_corrections))
    if terms:
        is_other = draft.is_foreign or draft.language not in (ENGLISH, UNDETERMINED)
        others = [edit for edit in of_terms if is_other or not is_judged(edit)]
        others.sort(key=lambda edit: bool(edit.term and edit.term.is_part))
        spelled += filter(None, (near_miss(draft, e, terms) for e in others if is_allowed(e)))
        spelled += accented_inflections(draft, terms, sources.known) if is_other else ()
    if draft.is_foreign:
        return Proposals([], None, spelled)
    named = [
        *_splits(draft, sources.lexicon),
        *_from_rivals(draft),
        *(search.name_edits(document) if document.names else ()),
        *of_terms,
        *(edit for edit in of_corrections if edit.probability is None),
    ]
    # Of two sources that propose the same words, the later and more trusted is named.
    distinct = {(edit.start, edit.stop, edit.words): edit for edit in named}
    named = list(distinct.values())
    spans, keys, distances = _neighbours(draft, sources.lexicon, suspects)
    scores = _score_all(scorer, draft, spans, keys, named)
    gains = scores.gains
    edits = {
        row: edit
        for row, (edit, gain) in enumerate(
            zip(named, gains[len(keys) :].tolist(), strict=True), len(keys)
        )
        if gain > _LEAST_GAIN or edit.source not in ("vocabulary", "list")
    }
    for row in _best_neighbours(draft, gains[: len(keys)], spans, distances, sources.is_wide):
        start, stop, _ = spans[row].tolist()
        if (start, stop, words := (sources.lexicon.spelling(keys.item(row)),)) not in distinct:
            edits[row] = Edit(start, stop, words, "vocabulary")
    rows = [row for row, e in edits.items() if is_judged(e) and is_allowed(e)]
    return Proposals([edits[row] for row in rows], scores.some(rows) if rows else None, spelled)


def _neighbours(draft: Draft, lexicon: Lexicon, suspects: list[bool]) -> tuple[Ints, Ints, Floats]:
    """Return the span, key and distance of each neighbour of each word and each suspect pair."""
    words, runs, sounds = draft.sentence.words, draft.sentence.runs, draft.sounds
    keys, spans, found = draft.sentence.keys.tolist(), [], []
    for at, end in enumerate(runs):
        for stop in range(
            at + 1, min(end, at + 1 + (suspects[at] or any(suspects[at + 1 : at + 2]))) + 1
        ):
            near = lexicon.neighbours(
                "".join(words[at:stop]), "".join(sounds[at:stop]), *keys[at:stop]
            )
            if len(near[0]):
                spans.append((at, stop, 1))
                found.append(near)
    if not spans:
        return np.zeros((0, 3), np.int64), np.zeros(0, np.int64), np.zeros(0, np.float32)
    ids, distances = zip(*found, strict=True)
    return (
        np.array(spans).repeat(list(map(len, ids)), 0),
        np.concatenate(ids),
        np.concatenate(distances),
    )


def _score_all(
    scorer: Scorer, draft: Draft, spans: Ints, keys: Ints, named: list[Edit]
) -> EditScores:
    """Score the vocabulary's neighbours and then the `named` edits, in one tree."""
    if named:
        more = scorer.vocabulary.keys([edit.words for edit in named])
        keys = np.concatenate([keys, more[more != END]])
        spans = np.concatenate([spans, [(e.start, e.stop, len(e.words)) for e in named]])
    texts = [" ".join(edit.words) for edit in named]
    return score_edits(scorer, draft.sentence, spans, keys, texts)


def _best_neighbours(
    draft: Draft, gains: Floats, spans: Ints, distances: Floats, is_wide: bool
) -> Iterator[int]:
    """Yield each span's few best neighbours, by the model's gain less a charge for distance."""
    starts, stops = spans[:, 0], spans[:, 1]
    is_unknown, is_merge = draft.sentence.keys < 0, stops - starts > 1
    merit = gains - _NATS_AN_EDIT * distances
    if is_wide:
        unknown = is_unknown[starts] + 1.0 * (is_unknown[stops - 1] & is_merge)
        merit += _NATS_FOR_UNKNOWN * unknown - _NATS_A_MERGE * is_merge
    else:
        merit += _NATS_FOR_UNKNOWN * (is_unknown[starts] & ~is_merge) - _LEAST_MERIT
    kept: dict[int, int] = {}
    for row in sorted((merit > 0).nonzero()[0].tolist(), key=merit.item, reverse=True):
        span = starts.item(row) + stops.item(row)
        kept[span] = kept.get(span, 0) + 1
        if kept[span] <= _KEPT_FOR_A_SPAN:
            yield row


def _splits(draft: Draft, lexicon: Lexicon) -> Iterator[Edit]:
    """Yield an edit for each rare word that may be two."""
    words, runs = draft.sentence.words, draft.sentence.runs
    for at, facts in enumerate(draft.facts):
        if facts.zipf < _SPLIT_BELOW and runs[at] > at and (halves := lexicon.halves(words[at])):
            yield Edit(at, at + 1, halves, "vocabulary")


def _from_rivals(draft: Draft) -> Iterator[Edit]:
    """Yield the short stretches in which likely rivals differ."""
    for start, stop, words, posterior, _ in draft.rivals.variants:
        is_short = 0 < len(words) <= _LONGEST_VARIANT and 0 < stop - start <= _LONGEST_VARIANT
        if is_short and posterior > _LEAST_POSTERIOR and stop <= draft.sentence.runs[start]:
            yield Edit(start, stop, words, "list")


def _from_corrections(draft: Draft, document: DocumentWords) -> Iterator[Edit]:
    """Yield an edit wherever a mistake that the user has corrected comes again."""
    words, runs = draft.sentence.words, draft.sentence.runs
    for start in range(len(words)):
        for stop in range(start + 1, min(start + LONGEST_MISTAKE, runs[start]) + 1):
            for learned in document.mistakes.get(" ".join(words[start:stop]), ()):
                written = learned.written or document.spelling(" ".join(learned.new))
                edit = Edit(start, stop, learned.new, "correction", written)
                if list(learned.new) == words[start:stop] and written:
                    edit.probability = respelling_probability(draft, start, stop, written)
                    if learned.neighbours_shared(words, start, stop) == 2:
                        edit.probability = max(edit.probability, _SURE_IN_PLACE)
                yield edit


def _carried_over(draft: Draft, document: DocumentWords, edits: list[Edit]) -> Iterator[Edit]:
    """Give a probability to the corrections of names that another session learned.

    The judge would look for the name in this document's text, which does not have it yet.
    """
    words = draft.sentence.words
    for edit in edits:
        start, stop = edit.start, edit.stop
        sides = (" ".join(side[:2]) for side in (words[start:stop], edit.words))
        if edit.probability is None and not any(side in document.confirmed for side in sides):
            for learned in document.mistakes[" ".join(words[start:stop])]:
                if learned.is_name and learned.new == edit.words:
                    shared = learned.neighbours_shared(words, start, stop)
                    nats = _NATS_A_CORRECTION + _NATS_A_NEIGHBOUR * shared
                    chance = min(chance_of_term(draft, start, stop, nats), _SURE_IN_PLACE)
                    yield replace(edit, probability=chance)


def _is_ordinary_use(draft: Draft, edit: Edit, document: DocumentWords) -> bool:
    """Whether an everyday word would become a taught name, beside neither of its old neighbours."""
    start, stop, words = edit.start, edit.stop, draft.sentence.words
    if (
        stop - start > 1
        or draft.facts[start].dictionary != ORDINARY
        or draft.has_own_capital(start)
    ):
        return False
    known_mistakes = [
        each for each in document.mistakes.get(words[start], ()) if each.new == edit.words
    ]
    is_name = any(learned.written for learned in known_mistakes)
    return is_name and not any(
        learned.neighbours_shared(words, start, stop) for learned in known_mistakes
    )
