"""Fits `repair/listening.json`, the judge's second stage, on LibriSpeech's dev chapters.

    PYTHONPATH=benchmarks python models/listening.py WHISPER_FOLDER

Each chapter is repaired with no list, with a simulated one, and with all its rare words among
1,000 distractors. The transcripts are Whisper's own, ESPnet's, and the references as text that is
right already. All fit the model for files, and the first alone adapt it for `transcribe`.
It takes about 3 minutes of one core with tiny.en.
"""

import json
import random
import sys
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from rapidfuzz.distance import Levenshtein
from simulated_lists import simulated_list

import multispan
from chapters import Chapter, chapters, listed_terms
from corpora import BUILD, untuned
from modern_data import words_of
from multispan.audio.decoding import Recording
from multispan.audio.passages import MARGIN, Passage
from multispan.audio.whisper import WINDOW, Sound, Whisper
from multispan.options import Options
from multispan.ranking.repairing import Clues
from multispan.repair.judge import shipped_judge
from multispan.repair.listening import INPUTS, SHIPPED_FILE, listening_inputs
from multispan.repair.review import Review
from multispan.session import Session, SessionSettings
from multispan.text.kernels.arrays import Floats
from multispan.training.fitting import logistic

CHAPTERS = 12
"""The shortest, which have half an hour of speech."""
SPREAD = 0.3
"""How far each weight for Whisper's own text is expected to lie from that for any text."""


class Example(NamedTuple):
    """One sentence's edits, with what each would add to its errors."""

    review: Review
    changes: Floats
    is_own: bool
    origin: tuple[str, str, str]
    """The chapter, the transcript and the list."""

    def inputs(self) -> Floats:
        evidence = self.review.evidence
        chances = np.array(shipped_judge().probabilities(evidence))
        edits = self.review.edits[: len(evidence)]
        return listening_inputs(edits, evidence, chances, self.review.audio)


def sounds_of(chapter: Chapter, whisper: Whisper) -> Iterator[Sound]:
    recording, window = Recording(chapter.audio), None
    for start, end in chapter.spans:
        start, end = max(start - MARGIN, 0), end + MARGIN
        if not window or end > window.start + WINDOW:
            window = whisper.encode(recording.between(start, start + WINDOW), start)
        yield window.between(start, end)


def examples_of(
    chapter: Chapter, pool: Sequence[str], model: multispan.Model, whisper: Whisper
) -> Iterator[Example]:
    bundle, sounds = model, list(sounds_of(chapter, whisper))
    lists = {
        "none": [],
        "simulated": simulated_list(chapter.reference, pool, bundle, random.Random(chapter.name)),
        "rare words": listed_terms(chapter, model),
    }
    texts = {"whisper": chapter.whisper, "espnet": chapter.espnet, "right": chapter.references}
    options = Options(repair=True)
    passages = [Passage(whisper, lambda s=sound: (s, "en"), False) for sound in sounds]
    for kind, own in texts.items():
        for name, terms in lists.items():
            document = Session(bundle, SessionSettings(phrases=terms))
            for text, reference, passage in zip(own, chapter.references, passages, strict=True):
                review = document.rank(
                    [multispan.Hypothesis(text)], options, Clues(audio=passage)
                ).review
                # The context is repaired from text alone, and owes nothing to the old weights.
                document.commit(
                    document.rank([multispan.Hypothesis(text)], options).ranking.best.text
                )
                if review and review.audio is not None and not np.isnan(review.audio).all():
                    changes = changes_in(review, reference)
                    yield Example(review, changes, kind == "whisper", (chapter.name, kind, name))


def changes_in(review: Review, reference: str) -> Floats:
    """Return what each edit that Whisper was asked about would add to the errors."""
    sentence, wanted = review.draft.sentence, words_of(reference)
    before, changes = Levenshtein.distance(wanted, words_of(sentence.text)), review.audio.copy()
    for number in np.flatnonzero(~np.isnan(changes)):
        edit = review.edits[number]
        start, end = sentence.span(edit.start, edit.stop)
        text = sentence.text[:start] + " ".join(edit.words) + sentence.text[end:]
        changes[number] = Levenshtein.distance(wanted, words_of(text)) - before
        # One wrong word in place of two is one error fewer, and no help to a reader.
        if not set(words_of(" ".join(edit.words))) <= set(wanted):
            changes[number] = max(changes[number], 0)
    return changes


def fitted(examples: Sequence[Example]) -> dict[str, dict[str, dict[str, float]]]:
    """Fit the weights for any transcript, and then from those the weights for Whisper's own."""
    changes = np.concatenate([example.changes for example in examples])
    asked = ~np.isnan(changes)
    rows = np.concatenate([example.inputs() for example in examples])[asked]
    are_own = np.concatenate([[e.is_own] * len(e.changes) for e in examples])[asked]
    weights: dict[str, dict[str, dict[str, float]]] = {"own": {}, "other": {}}
    for fate, labels in (("helps", changes[asked] < 0), ("harms", changes[asked] > 0)):
        trees_alone = np.array([term == f"{fate}_odds" for term in INPUTS], float)
        usual = logistic(rows, np.zeros(len(rows)), labels, trees_alone)
        own = logistic(SPREAD * rows[are_own], rows[are_own] @ usual, labels[are_own], 0 * usual)
        for kind, values in (("own", usual + SPREAD * own), ("other", usual)):
            weights[kind][fate] = dict(zip(INPUTS, values.round(4).tolist(), strict=True))
    return weights


def save(weights: dict[str, dict[str, dict[str, float]]]) -> None:
    about = (
        "Fitted by models/listening.py with Whisper tiny.en (OpenAI, MIT), on LibriSpeech by "
        "Panayotov, Chen, Povey and Khudanpur (CC BY 4.0)."
    )
    SHIPPED_FILE.write_text(json.dumps({"about": about, **weights}, indent=1) + "\n")


def main(whisper: Whisper) -> None:
    model, dev = untuned(None), chapters("dev", BUILD / "chapters")
    pool = sorted({term for chapter in dev for term in listed_terms(chapter, model)})
    shortest = sorted(dev, key=lambda chapter: chapter.spans[-1][1])[:CHAPTERS]
    save(fitted([e for chapter in shortest for e in examples_of(chapter, pool, model, whisper)]))


if __name__ == "__main__":
    main(Whisper(sys.argv[1]))
