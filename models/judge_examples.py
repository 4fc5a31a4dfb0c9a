"""The edits that the shipped judge learns from: many kinds of speech and list, all of dev sets."""

import random
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache, lru_cache, partial
from itertools import groupby
from typing import NamedTuple

import numpy as np
from simulated_lists import simulated_list, terms_in

import multispan
from corpora import BOOKS_BUNDLE, BUILD, EARNINGS, SHARDS, nbest_file, untuned, whisper_file
from modern_data import MODERN, Recording, recognisers, recordings
from multispan import Hypothesis, Utterance
from multispan.evaluation.judge_fitting import NO_JUDGE, Labeller
from multispan.evaluation.tokens import Tokeniser
from multispan.evaluation.tuning import in_sentences
from multispan.formats.corpora.documents import read_documents
from multispan.formats.recordings.batch import Rescorer, SessionStart
from multispan.model import Model
from multispan.options import Options
from multispan.ranking.weights_file import Tuning
from multispan.session import SessionSettings

OLDER_RECOGNISERS = ("amazon", "google", "microsoft", "rev-espnet", "rev-kaldi", "speechmatics")
SMALL_BUNDLE = BUILD / "small"
LABELLER = Labeller(Tokeniser("word", "whisper", "en"))


class Condition(NamedTuple):
    """One pass over some speech."""

    domain: str
    source: str
    """A recogniser, or `references`, which need no repair."""
    given: str
    """Of `list`, `context`, `simulated` (a list) and `corrected` (by a simulated user)."""
    share: tuple[int, int] = (0, 1)
    """The first document, and the step to the next."""
    model: str = "english"


def conditions() -> Iterator[Condition]:
    thirds = [(n, 3) for n in range(3)]
    for number, source in enumerate([*recognisers("consultations", "dev"), "references"]):
        yield Condition("consultations", source, "simulated")
        yield Condition("consultations", source, "list", (number % 2, 2))
        yield Condition("consultations", source, "", (number % 5, 5))
    for source in [*recognisers("talks", "dev"), "references"]:
        yield from (
            Condition("talks", source, given) for given in ("simulated", "simulated corrected", "")
        )
    yield Condition("calls", "whisper", "list context")
    yield Condition("calls", "whisper", "simulated")
    yield Condition("calls", "whisper", "list", thirds[0], "small")
    yield Condition("calls", "whisper", "corrected", thirds[1])
    yield Condition("calls", "whisper", "", thirds[2])
    yield Condition("calls", "references", "list context", thirds[0])
    yield Condition("calls", "references", "simulated", thirds[1])
    yield Condition("calls", "references", "", thirds[2])
    for number, source in enumerate(OLDER_RECOGNISERS):
        given = ("list", "simulated", "corrected")[number % 3]
        yield Condition(
            "older calls", source, given, (number % 5, 5), ("english", "small")[number == 5]
        )
    yield Condition("podcasts", "drafts", "context")
    yield Condition("podcasts", "drafts", "simulated")
    yield Condition("podcasts", "drafts", "corrected", thirds[0])
    yield Condition("podcasts", "references", "", thirds[1])
    yield Condition("podcasts", "references", "simulated", (2, 6))
    yield Condition("books", "dev_clean", "", (0, 2), "books")
    yield Condition("books", "dev_clean", "corrected", (1, 2))
    yield Condition("books", "dev_other", "", (0, 2), "books")
    yield Condition("books", "dev_other first", "simulated", (1, 2))
    yield Condition("books", "dev_clean first", "simulated corrected", thirds[0], "small")
    yield Condition("books", "dev_clean first", "", thirds[1], "books")
    yield Condition("books", "references", "", (0, 2), "books")
    yield Condition("books", "references", "simulated", (1, 2))
    yield Condition("books", "whisper", "", model="books")
    yield Condition("books", "whisper first", "simulated")


def examples_of(condition: Condition) -> tuple[np.ndarray, np.ndarray]:
    """Return the evidence on every edit, and what each would add to the number of errors."""
    warnings.simplefilter("ignore", multispan.MultispanWarning)
    bundle, given, rng = (
        _bundle(condition.model),
        condition.given.split(),
        random.Random(str(condition)),
    )
    rows, changes = [], []
    tuning, options = Tuning(None, judge=NO_JUDGE), Options(repair=True)
    for recording, utterances in documents_of(condition.domain, condition.source)[
        condition.share[0] :: condition.share[1]
    ]:
        phrases = recording.phrases if "list" in given else ()
        if "simulated" in given:
            phrases = tuple(
                simulated_list(recording.reference, distractors(), _bundle("english"), rng)
            )
        start = _start(bundle, phrases, recording.context if "context" in given else "")
        sentences = in_sentences(bundle, utterances)
        rescorer = Rescorer(partial(start, tuning), options, is_corrected="corrected" in given)
        for number, outcome in rescorer.outcomes(sentences):
            if outcome.review and len(outcome.review.evidence):
                rows.append(outcome.review.evidence)
                changes += LABELLER.changes(outcome.review, sentences[number].reference)
    return np.concatenate(rows), np.array(changes, np.int8)


def documents_of(domain: str, source: str) -> list[tuple[Recording, list[Utterance]]]:
    if domain == "books":
        return _chapters(source)
    folder = EARNINGS / "dev" if domain == "older calls" else MODERN / domain / "dev"
    return [
        (
            each,
            [
                Utterance(
                    each.name, [Hypothesis(each.text)], reference=each.reference, is_transcript=True
                )
            ],
        )
        for each in recordings(folder, None if source == "references" else source)
    ]


@cache
def distractors() -> Sequence[str]:
    """Return the terms of every dev reference."""
    sets = [
        ("books", "references"),
        *((d, "references") for d in ("consultations", "calls", "talks", "podcasts")),
    ]
    references = [recording.reference for each in sets for recording, _ in documents_of(*each)]
    return sorted({term for text in references for term in terms_in(text, _bundle("english"))})


def _chapters(source: str) -> list[tuple[Recording, list[Utterance]]]:
    name, *first = source.split()
    file = (
        whisper_file("dev")
        if name == "whisper"
        else nbest_file(name.replace("references", "dev_clean"))
    )
    utterances = [
        replace(
            u,
            hypotheses=[Hypothesis(u.reference)]
            if name == "references"
            else u.hypotheses[: 1 if first else None],
        )
        for u in multispan.read_utterances(file)
    ]
    chapters = [(doc, list(own)) for doc, own in groupby(utterances, lambda u: u.doc)]
    return [(Recording(doc, "", " ".join(u.reference for u in own)), own) for doc, own in chapters]


@cache
def _bundle(name: str) -> Model:
    """`small` stands for a user's own model of too little text, and of the wrong kind."""
    if name == "small" and not SMALL_BUNDLE.exists():
        BUILD.mkdir(exist_ok=True)
        (corpus := BUILD / "small.txt").write_text(next(read_documents(SHARDS[0])))
        multispan.train(corpus, SMALL_BUNDLE, only_methods=["multispan"], arpa=False)
    return untuned({"small": SMALL_BUNDLE, "books": BOOKS_BUNDLE}.get(name, name))


_start = lru_cache(1)(
    lambda bundle, phrases, context: SessionStart(bundle, SessionSettings(phrases=phrases), context)
)
