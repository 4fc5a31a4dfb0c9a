"""Rescoring many utterances, each in the context of the system's own choices for its document."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, repeat
from typing import Any, TypeAlias

import numpy as np

from multispan.errors import InputError
from multispan.formats.recordings import runs
from multispan.formats.recordings.segmenting import sentences_of, with_character_times
from multispan.model import Model
from multispan.options import Options
from multispan.ranking.joining import rejoined
from multispan.ranking.outcome import Outcome
from multispan.ranking.repairing import NO_CLUES, Clues
from multispan.ranking.weights_file import Tuning
from multispan.records import Lattice, Ranking, Utterance
from multispan.repair.commands import COMMANDS
from multispan.repair.invented import invented_text
from multispan.repair.listening import Hearing
from multispan.repair.punctuation import is_punctuation
from multispan.session import Session, SessionSettings
from multispan.text.kernels.arrays import Ints
from multispan.text.kernels.orphans import exit_with_parent
from multispan.text.letters import bare_words
from multispan.text.sentence import Sentence

_NEIGHBOURING_WORDS = 1500
"""What a second pass remembers round each sentence. More would be forgotten anyway."""

Listen: TypeAlias = Callable[[Sequence[Utterance]], Sequence[Hearing | None]]
"""Finds the audio of each of a document's utterances."""
Progress: TypeAlias = Callable[[float], None]
"""Is told the share of the work that is done."""
Numbered: TypeAlias = tuple[int, Ranking, Lattice | None]
"""An utterance's number in the input, its ranking, and its lattice as rescored."""


def spoken_order(utterances: Sequence[Utterance]) -> list[list[int]]:
    """Return the numbers of each document's readable utterances, in spoken order."""
    grouped: dict[str | None, list[int]] = {}
    for number in sorted(range(len(utterances)), key=lambda n: utterances[n].place):
        if not utterances[number].error:
            grouped.setdefault(utterances[number].doc, []).append(number)
    return list(grouped.values())


class SessionStart:
    """Makes any number of sessions with the same settings and context, which it reads once."""

    def __init__(self, model: Model, settings: SessionSettings, context: str = "") -> None:
        self._given, self._has_context = (model, settings, context), bool(context)
        self._first = Session(model, settings, context)

    def __call__(self, tuning: Tuning | None = None) -> Session:
        if self._has_context:
            _ = self._first.context.words  # Built once here, and not in every copy.
        session = self._first.copy()
        session.tuning = tuning
        return session

    def __reduce__(self) -> tuple[Any, ...]:
        """Send a worker process the text, and not what was derived from it."""
        return SessionStart, self._given


@dataclass(frozen=True)
class Rescorer:
    """Ranks many utterances. Each document is a session, which `start` makes."""

    start: Callable[[], Session]
    options: Options
    whole_recording: bool = False
    """Whether a second pass lets later utterances inform earlier ones."""
    is_corrected: bool = False
    """Whether to simulate a user who corrects each utterance to its reference afterwards."""
    listen: Listen | None = None

    def rankings(self, utterances: Sequence[Utterance], jobs: int = 1) -> list[Ranking]:
        """Return a ranking for each utterance, in the order given."""
        found = {number: ranking for number, ranking, _ in self.numbered(utterances, jobs)}
        return [found[number] for number in range(len(utterances))]

    def numbered(
        self, utterances: Sequence[Utterance], jobs: int = 1, progress: Progress | None = None
    ) -> Iterator[Numbered]:
        """Yield each readable utterance's ranking, a document at a time.

        Documents share nothing, so `jobs` processes may each take some, and give the same results.
        With `listen` there is one process, since Whisper has threads of its own.
        """
        if jobs < 1:
            raise InputError("jobs must be at least 1", field="jobs")
        if jobs == 1 or self.listen or len(documents := spoken_order(utterances)) < 2:
            yield from self._by_sentence(utterances, progress)
            return
        from joblib import Parallel, delayed

        # A worker has no use for a whole file with each of its lines or cues.
        inputs = ([replace(utterances[n], origin=None) for n in own] for own in documents)
        tasks = (delayed(self._listed)(own) for own in inputs)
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

    def outcomes(self, utterances: Sequence[Utterance]) -> Iterator[tuple[int, Outcome]]:
        """Rank and commit each utterance as it stands, and yield its number and its outcome."""
        for numbers in spoken_order(utterances):
            own = [utterances[number] for number in numbers]
            clues = self._clues(own)
            if self.whole_recording:
                quick = replace(self.options, neural=False, confidence=False)
                first = self._in_order(own, quick, [Clues(each.deletions) for each in clues])
                found = self._again(own, clues, [outcome.winner for outcome in first])
            else:
                found = self._in_order(own, self.options, clues)
            yield from zip(numbers, found, strict=True)

    def _listed(self, utterances: Sequence[Utterance]) -> list[Numbered]:
        """Return one document's results as a list, which a worker can send back."""
        return list(self._by_sentence(utterances, None))

    def _by_sentence(
        self, utterances: Sequence[Utterance], progress: Progress | None
    ) -> Iterator[Numbered]:
        """Cut utterances into sentences, rank those, and yield them rejoined.

        For repair, a sentence that runs through several utterances is put together first.
        """
        session, options = self.start(), self.options
        scorer, names = session.context.scorer, _mark_names(session, options)
        groups = (
            runs.runs_of(utterances) if options.repair else [[n] for n in range(len(utterances))]
        )
        members = [[utterances[number] for number in group] for group in groups]
        parts = [
            (n, part)
            for n, run in enumerate(members)
            for part in sentences_of(scorer, runs.joined(run), names)
        ]
        found, done = self.outcomes([part for _, part in parts]), 0
        for number, own in groupby(found, lambda pair: parts[pair[0]][0]):
            ranked, texts = [], []
            for place, outcome in own:
                part, lattice = parts[place][1], outcome.candidates.lattice
                heard = () if part.matrix else part.hypotheses
                ranked.append(with_character_times(outcome.ranking, heard))
                texts += [hypothesis.text for hypothesis in heard[:1]]
                if progress:
                    progress((done := done + 1) / len(parts))
            whole = ranked[0] if len(ranked) == 1 else rejoined(ranked, texts)
            shares = runs.shared_out(members[number], whole, scorer.vocabulary)
            yield from zip(groups[number], shares, repeat(lattice))

    def _clues(self, utterances: Sequence[Utterance]) -> list[Clues]:
        """Find the audio, and the deletions that only show with the whole recording in view."""
        if not self.options.repair:
            return [NO_CLUES] * len(utterances)
        hearings = self.listen(utterances) if self.listen else repeat(None)
        return list(map(Clues, invented_text(utterances), hearings))

    def _in_order(
        self, utterances: Sequence[Utterance], options: Options, clues: Sequence[Clues]
    ) -> Iterator[Outcome]:
        """Rank utterances one by one, committing each before the next."""
        session = self.start()
        for utterance, own in zip(utterances, clues, strict=True):
            outcome = session.rank(utterance.given, options, own)
            if self.is_corrected:
                session.append(utterance.reference or "", heard=outcome.ranking.best.text)
            else:
                session.append(outcome.ranking.best.text, winner=outcome.winner)
            yield outcome

    def _again(
        self, utterances: Sequence[Utterance], clues: Sequence[Clues], chosen: list[Sentence]
    ) -> Iterator[Outcome]:
        """Rank each utterance again, in the context of what was `chosen` on both sides of it."""
        session = self.start()
        context, start = (
            session.context,
            session.model.vocabulary.encode(session.log.latest_texts(1)),
        )
        if self.options.repair:
            _ = context.words  # Built now, so that it counts the sentences below.
        for winner in chosen:
            context.count(winner, 1)
        for place, (utterance, own) in enumerate(zip(utterances, clues, strict=True)):
            context.count(chosen[place], -1)
            context.remember_only(np.concatenate([start[:-1], *_neighbours(chosen, place)]))
            outcome = session.rank(utterance.given, self.options, own)
            chosen[place] = outcome.winner
            context.count(outcome.winner, 1)
            yield outcome


def _mark_names(session: Session, options: Options) -> set[tuple[str, ...]]:
    """Return the words of each command and rule that would write a mark."""
    terms = session.context.term_list(options.phrases) if options.rewrites else None
    rules = terms.rules.values() if terms else ()
    names = {tuple(bare_words(rule.heard)) for rule in rules if is_punctuation(rule.written.text)}
    return names.union(COMMANDS if options.spoken_punctuation else ())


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
