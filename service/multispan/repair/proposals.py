"""Words that look or sound like those written: from the vocabulary, the document and the user."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from multispan.records import RepairSource
from multispan.repair.corrections import LONGEST_MISTAKE
from multispan.repair.document_words import RARE, DocumentWords, are_rare
from multispan.repair.edits import Edit, score_edits
from multispan.repair.lexicon import Lexicon
from multispan.repair.phrase_edits import phrase_edits
from multispan.repair.phrase_list import PhraseList
from multispan.repair.rivals import Rivals
from multispan.repair.sentence import Sentence
from multispan.repair.word_list import WordList
from multispan.rescoring.scorer import Scorer
from multispan.text.word_keys import UNKNOWN

_NATS_AN_EDIT = 4.0
_LEAST_MERIT, _KEPT_FOR_A_SPAN = 0.0, 4
_NEAR_A_NAME = (0.3, 0.27)
"""The distance allowed, as a constant and a share of the phones."""
_DOUBTFUL, _UNLIKELY, _SELDOM_MEANT = 0.05, -9.0, -12.5
_LEARNED, _MAY_BE_MEANT = (0.8, 1.0), (0.0, 0.45)


@dataclass(frozen=True)
class Sources:
    lexicon: Lexicon
    document: DocumentWords
    phrases: PhraseList | None


def propose(scorer: Scorer, sentence: Sentence, rivals: Rivals, sources: Sources) -> list[Edit]:
    """Of two sources that propose the same words, the more trusted is named."""
    count = len(sentence.words)
    singles = [(at, at + 1) for at in range(count) if sentence.place_of(at, at + 1)]
    if not singles:
        return []
    old = score_edits(
        scorer, sentence, np.array([(at, at + 1, 1) for at in range(count)]), sentence.keys[:-1]
    )[0]
    scored = zip(old.ngram.tolist(), are_rare(sentence.keys[:-1], scorer.log_unigram), strict=True)
    is_suspect = [
        is_rare or ngram < _UNLIKELY or rivals.doubt(at) > _DOUBTFUL
        for at, (ngram, is_rare) in enumerate(scored)
    ]
    pairs = [
        (at, at + 2)
        for at in range(count - 1)
        if (is_suspect[at] or is_suspect[at + 1]) and sentence.place_of(at, at + 2)
    ]
    suspects = [(start, stop) for start, stop in singles if is_suspect[start]]
    found = [
        *_from_vocabulary(scorer, sentence, sources.lexicon, singles + pairs),
        *_splits(scorer, sentence, [start for start, _ in suspects]),
        *_from_rivals(sentence, rivals),
        *_from_document(sentence, sources.document, suspects + pairs),
        *(phrase_edits(sentence, sources.phrases) if sources.phrases else ()),
    ]
    if sources.document.mistakes:
        found += sorted(_from_corrections(sentence, sources.document), key=lambda e: e.bounds)
    settled = sources.document.settled
    found = [edit for edit in found if not _unsettles(sentence, edit, sources.document)]
    for start, stop in singles:
        if (name := settled.get(sentence.words[start], sentence.words[start])) != sentence.words[
            start
        ]:
            same = (e for e in found[::-1] if (e.start, e.stop, e.words) == (start, stop, (name,)))
            edit = next(
                same, Edit(start, stop, (name,), "document", sources.document.spelling(name))
            )
            found.append(replace(edit, is_settled=True))
    return list({(edit.start, edit.stop, edit.words): edit for edit in found}.values())


def _unsettles(sentence: Sentence, edit: Edit, document: DocumentWords) -> bool:
    """Whether it would bring back a second spelling of a name."""
    if edit.is_as_told or not document.settled:
        return False
    is_chosen = any(
        document.settled.get(word) == word for word in sentence.words[edit.start : edit.stop]
    )
    return is_chosen or any(document.settled.get(word, word) != word for word in edit.words)


def _from_vocabulary(
    scorer: Scorer, sentence: Sentence, lexicon: Lexicon, spans: list[tuple[int, int]]
) -> Iterator[Edit]:
    """Each span's few best neighbours, by the model's gain less a charge for their distance."""
    found = [
        lexicon.neighbours(
            "".join(sentence.words[start:stop]), "".join(sentence.sounds[start:stop])
        )
        for start, stop in spans
    ]
    keys, distances = (np.concatenate(part) for part in zip(*found, strict=True))
    span = np.arange(len(spans)).repeat([len(ids) for ids, _ in found])
    rows = np.array([(*bounds, 1) for bounds in spans])[span]
    old, new = score_edits(scorer, sentence, rows, keys)
    merit = (
        new.total - old.total - _NATS_AN_EDIT * distances + 8 * old.unknown + (old.unigram < RARE)
    )
    merit -= 3 * (rows[:, 1] - rows[:, 0] - 1)
    is_new = (keys != sentence.keys[rows[:, 0]]) & (keys != sentence.keys[rows[:, 1] - 1])
    promising = np.flatnonzero((merit > _LEAST_MERIT) & is_new)
    kept, vocabulary = [0] * len(spans), scorer.vocabulary
    for at in promising[np.argsort(-merit[promising], kind="stable")].tolist():
        kept[span[at]] += 1
        if kept[span[at]] <= _KEPT_FOR_A_SPAN:
            word = vocabulary.normaliser.lowered(vocabulary.spelling(keys[at]))
            yield Edit(int(rows[at, 0]), int(rows[at, 1]), (word,), "vocabulary")


def _splits(scorer: Scorer, sentence: Sentence, suspects: list[int]) -> Iterator[Edit]:
    """The cut of each word into two that are likeliest, where together they are not much rarer."""
    cuts = [(at, cut) for at in suspects for cut in range(1, min(len(sentence.words[at]), 30))]
    halves = [
        half for at, cut in cuts for half in (sentence.words[at][:cut], sentence.words[at][cut:])
    ]
    keys = scorer.vocabulary.keys([halves])[:-1]
    unigrams = (
        np.where(keys > 0, scorer.log_unigram[keys.clip(UNKNOWN)], -np.inf)
        .reshape(-1, 2)
        .sum(axis=1)
    )
    best = {cuts[n][0]: n for n in np.argsort(unigrams, kind="stable").tolist()}
    for at, n in best.items():
        if unigrams[n] > scorer.log_unigram[max(sentence.keys[at], UNKNOWN)] - 6:
            yield Edit(at, at + 1, tuple(halves[2 * n : 2 * n + 2]), "vocabulary")


def _from_rivals(sentence: Sentence, rivals: Rivals) -> Iterator[Edit]:
    for variant in rivals.over(0, len(sentence.words)):
        is_short = 0 < len(variant.words) <= 3 and variant.stop - variant.start <= 3
        if is_short and variant.posterior > 0.03 and sentence.place_of(variant.start, variant.stop):
            yield Edit(variant.start, variant.stop, variant.words, "list")


def _from_document(
    sentence: Sentence, document: DocumentWords, spans: list[tuple[int, int]]
) -> Iterator[Edit]:
    """Its rare words, and those that the user has had to put in."""
    known = document.names | {words: sounds[0] for words, sounds in sorted(document.taught.items())}
    if not (spans and known):
        return
    names, sounds = list(known), ["".join(sentence.sounds[slice(*span)]) for span in spans]
    kept = [0] * len(spans)
    for _, query, number in sorted(WordList(list(known.values())).near(sounds, *_NEAR_A_NAME)):
        (start, stop), name = spans[query], names[number]
        old, new = sentence.words[start:stop], name.split()
        if kept[query] < _KEPT_FOR_A_SPAN and set(old).isdisjoint(new):
            kept[query] += 1
            source: RepairSource = "correction" if name in document.taught else "document"
            yield Edit(start, stop, tuple(new), source, document.spelling(name))


def _from_corrections(sentence: Sentence, document: DocumentWords) -> Iterator[Edit]:
    """The same mistake again. A name is put right unless the old words may well be meant."""
    words, is_rare = sentence.words, document.are_rare(sentence, _SELDOM_MEANT)
    for start in range(len(words)):
        for stop in range(start + 1, min(start + LONGEST_MISTAKE, len(words)) + 1):
            old = " ".join(words[start:stop])
            lessons = document.mistakes.get(old, ())
            if not (lessons and sentence.place_of(start, stop)):
                continue
            has_capital = sentence.written(start).istitle() and not sentence.opens_sentence(start)
            is_odd = stop - start > 1 or is_rare[start] or has_capital
            for lesson in lessons:
                beside = ((start - 1, lesson.before), (stop, lesson.after))
                is_in_place = any(
                    0 <= at < len(words)
                    and words[at] == word
                    and _is_telling(sentence, at, is_rare)
                    for at, word in beside
                )
                is_sure = is_in_place or (is_odd and old not in document.confirmed)
                written = lesson.written or document.spelling(" ".join(lesson.new))
                edit = Edit(start, stop, lesson.new, "correction", written)
                if lesson.is_name and is_sure and lesson.new == lessons[-1].new:
                    edit.bounds = _LEARNED
                elif lesson.is_name and not is_odd:
                    edit.bounds = _MAY_BE_MEANT
                yield edit


def _is_telling(sentence: Sentence, at: int, is_rare: list[bool]) -> bool:
    return is_rare[at] or (sentence.written(at).istitle() and not sentence.opens_sentence(at))
