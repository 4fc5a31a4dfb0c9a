"""Rescoring many utterances, each in the context of the system's own choices for its document."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby, repeat
from typing import Any, TypeAlias

import numpy as np

from multispan.errors import InputError
from multispan.formats.recordings import runs
from multispan.formats.recordings.segmenting import sentences_of, with_character_times
from multispan.model.document import Document
from multispan.model.options import Options
from multispan.ranking.outcome import Outcome, rejoined
from multispan.records import Lattice, Ranking, Utterance
from multispan.repair.commands import COMMANDS
from multispan.repair.invented import invented_text
from multispan.repair.listening import Hearing
from multispan.repair.punctuation import is_punctuation
from multispan.text.kernels.arrays import Ints
from multispan.text.kernels.orphans import exit_with_parent
from multispan.text.letters import bare_words
from multispan.text.sentence import Sentence

_NEIGHBOURING_WORDS = 1500
"""What a second pass remembers round each sentence. More would be forgotten anyway."""

Listen: TypeAlias = Callable[[Sequence[Utterance]], Sequence[Hearing | None]]
"""Finds the audio of each of a document's utterances."""
Numbered: TypeAlias = tuple[int, Ranking, Lattice | None]
"""An utterance's number in the input, its ranking, and its lattice as rescored."""


def spoken_order(utterances: Sequence[Utterance]) -> list[list[int]]:
    """Return the numbers of each document's readable utterances, in spoken order."""
    grouped: dict[str | None, list[int]] = {}
    for number in sorted(range(len(utterances)), key=lambda n: utterances[n].place):
        if not utterances[number].error:
            grouped.setdefault(utterances[number].doc, []).append(number)
    return list(grouped.values())


def rescore_recordings(
    new_document: Callable[[], Document],
    utterances: Sequence[Utterance],
    options: Options,
    whole_recording: bool = False,
    jobs: int = 1,
    progress: Callable[[float], None] | None = None,
    listen: Listen | None = None,
) -> Iterator[Numbered]:
    """Rescore each recording, a sentence at a time, and yield a ranking for each utterance.

    Documents share nothing, so `jobs` processes may each take some, and give the same results.
    `progress` is told the share that is done, after each sentence or each process's document.
    With `listen` there is one process, since Whisper has threads of its own.
    """
    if jobs < 1:
        raise InputError("jobs must be at least 1", field="jobs")
    if jobs == 1 or listen or len(documents := spoken_order(utterances)) < 2:
        yield from _by_sentence(
            new_document, utterances, options, whole_recording, progress, listen
        )
        return
    from joblib import Parallel, delayed

    # A worker has no use for a whole file with each of its lines or cues.
    inputs = ([replace(utterances[n], origin=None) for n in own] for own in documents)
    tasks = (delayed(_listed)(new_document, own, options, whole_recording) for own in inputs)
    # Sharing arrays through files would make them read-only, and every kernel compile again.
    pool = Parallel(
        min(jobs, len(documents)),
        "loky",
        return_as="generator",
        max_nbytes=None,
        initializer=exit_with_parent,
    )
    for done, (found, numbers) in enumerate(zip(pool(tasks), documents, strict=True), 1):
        if progress:
            progress(done / len(documents))
        yield from ((numbers[own], ranking, lattice) for own, ranking, lattice in found)


def _listed(*arguments: Any) -> list[Numbered]:
    """Return one document's results as a list, which a worker can send back."""
    return list(_by_sentence(*arguments))


def _by_sentence(
    new_document: Callable[[], Document],
    utterances: Sequence[Utterance],
    options: Options,
    whole_recording: bool,
    progress: Callable[[float], None] | None = None,
    listen: Listen | None = None,
) -> Iterator[Numbered]:
    """Cut one document's utterances into sentences, rank those, and yield them rejoined.

    For repair, a sentence that runs through several utterances is put together first.
    """
    document = new_document()
    scorer, names = document.scorer, _mark_names(document, options)
    groups = runs.runs_of(utterances) if options.repair else [[n] for n in range(len(utterances))]
    members = [[utterances[number] for number in group] for group in groups]
    parts = [
        (n, part)
        for n, run in enumerate(members)
        for part in sentences_of(scorer, runs.joined(run), names)
    ]
    found = rank_utterances(
        new_document, [part for _, part in parts], options, whole_recording, listen
    )
    done = 0
    for number, own in groupby(found, lambda pair: parts[pair[0]][0]):
        ranked, texts = [], []
        for place, outcome in own:
            part, lattice = parts[place][1], outcome.lattice
            heard = () if part.matrix else part.hypotheses
            ranked.append(with_character_times(outcome.ranking, heard))
            texts += [hypothesis.text for hypothesis in heard[:1]]
            if progress:
                progress((done := done + 1) / len(parts))
        whole = ranked[0] if len(ranked) == 1 else rejoined(ranked, texts)
        shares = runs.shared_out(members[number], whole, scorer.vocabulary)
        yield from zip(groups[number], shares, repeat(lattice))


def _mark_names(document: Document, options: Options) -> set[tuple[str, ...]]:
    """Return the words of each command and rule that would write a mark."""
    listed = (*document.settings.phrases, *options.phrases) if options.rewrites else ()
    rules = document.bundle.terms(listed).rules.values() if listed else ()
    heard = [rule.heard for rule in rules if is_punctuation(rule.written.text)]
    return {
        *(COMMANDS if options.spoken_punctuation else ()),
        *(tuple(bare_words(h)) for h in heard),
    }


def rank_utterances(
    new_document: Callable[[], Document],
    utterances: Sequence[Utterance],
    options: Options,
    whole_recording: bool = False,
    listen: Listen | None = None,
) -> Iterator[tuple[int, Outcome]]:
    """Rank and commit each utterance as it stands, and yield its number and its outcome."""
    for numbers in spoken_order(utterances):
        own = [utterances[number] for number in numbers]
        each = _options_of_each(own, options, listen)
        first = (
            [replace(o, neural=False, confidence=False, audio=None) for o in each]
            if whole_recording
            else each
        )
        found = _in_order(new_document(), own, first)
        if whole_recording:
            found = _again(new_document(), own, each, [outcome.winner for outcome in found])
        yield from zip(numbers, found, strict=True)


def _options_of_each(
    utterances: Sequence[Utterance], options: Options, listen: Listen | None
) -> list[Options]:
    """Add the audio, and the deletions that only show with the whole recording in view."""
    if not options.repair:
        return [options] * len(utterances)
    hearings = listen(utterances) if listen else [None] * len(utterances)
    pairs = zip(invented_text(utterances), hearings, strict=True)
    return [replace(options, deletions=found, audio=hearing) for found, hearing in pairs]


def _in_order(
    document: Document, utterances: Sequence[Utterance], options: Sequence[Options]
) -> Iterator[Outcome]:
    """Rank utterances one by one, committing each before the next."""
    for utterance, own in zip(utterances, options, strict=True):
        outcome = document.rank(utterance.given, own)
        if own.corrected:
            document.commit(utterance.reference or "", heard=outcome.ranking.best.text)
        else:
            document.commit(outcome.ranking.best.text, winner=outcome.winner)
        yield outcome


def _again(
    document: Document,
    utterances: Sequence[Utterance],
    options: Sequence[Options],
    chosen: list[Sentence],
) -> Iterator[Outcome]:
    """Make a second pass, in the context of the sentences that the first chose on both sides."""
    context, start = (
        document.context,
        document.bundle.vocabulary.encode(document.log.latest_texts(1)),
    )
    if options[0].repair:
        context.words_of(document.log)
    for winner in chosen:
        context.count(winner, 1)
    for place, (utterance, own) in enumerate(zip(utterances, options, strict=True)):
        context.count(chosen[place], -1)
        context.remember_only(np.concatenate([start[:-1], *_neighbours(chosen, place)]))
        outcome = document.rank(utterance.given, own)
        chosen[place] = outcome.winner
        context.count(outcome.winner, 1)
        yield outcome


def _neighbours(sentences: Sequence[Sentence], place: int) -> list[Ints]:
    """Return the keys of the sentences round one, farthest first, as those are most forgotten."""
    found, words = [], 0
    for distance in range(1, len(sentences)):
        for near in (place - distance, place + distance):
            if 0 <= near < len(sentences):
                found.append(sentences[near].keys)
                words += len(found[-1]) - 1
        if words > _NEIGHBOURING_WORDS:
            break
    return found[::-1]
