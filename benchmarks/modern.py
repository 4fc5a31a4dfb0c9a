"""Repair of modern recognisers' transcripts, untuned, with the built-in model.

Arguments choose among its parts. `dev` measures the dev parts in place of the test parts.
The columns for a domain left out need the judges that `make judge` leaves in `build/judges`.
"""

import gzip
import json
import re
import sys
import tempfile
import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from functools import cache, lru_cache, partial
from pathlib import Path

import numpy as np
from rapidfuzz import fuzz, process

import multispan
import repair_speed
from corpora import BUILD, EARNINGS, EARNINGS_BUNDLE, untuned
from modern_data import MODERN, Recording, recognisers, recordings, totals, words_changed
from multispan import Hypothesis, Utterance
from multispan.evaluation.judge_fitting import Labeller
from multispan.evaluation.tokens import Tokeniser
from multispan.evaluation.tuning import in_sentences
from multispan.formats.recordings.batch import (
    Rescorer,
    SessionStart,
)
from multispan.model import Model
from multispan.options import Options
from multispan.ranking.weights_file import Tuning
from multispan.records import Repair
from multispan.repair.judge import Judge
from multispan.repair.review import Review, accepted
from multispan.repair.rewriting import applied
from multispan.session import SessionSettings
from timing import heading, row

PART = "dev" if "dev" in sys.argv else "test"
BUNDLE = untuned("english")
FUZZY_RATIO = 85
"""How alike, of 100, a word and a term must be for the plain matcher."""
Repairer = Callable[[Recording], str]


@lru_cache(1)
def start_of(phrases: tuple[str, ...], context: str, bundle: Model = BUNDLE) -> SessionStart:
    return SessionStart(bundle, SessionSettings(phrases=phrases), context)


def ours(*given: str, without: str | None = None, bundle: Model = BUNDLE) -> Repairer:
    """Repair with the recording's `list` and `context`, as far as they are given."""
    file = BUILD / "judges" / f"without-{without}.json.gz"
    judge = Judge.from_json(json.loads(gzip.decompress(file.read_bytes()))) if without else None
    tuning, options = Tuning(None, judge=judge), Options(repair=True)

    def repaired(recording: Recording) -> str:
        start = start_of(
            recording.phrases if "list" in given else (),
            recording.context if "context" in given else "",
            bundle,
        )
        utterance = Utterance("", [Hypothesis(recording.text)], is_transcript=True)
        return Rescorer(partial(start, tuning), options).rankings([utterance])[0].best.text

    return repaired


def fuzzy(recording: Recording) -> str:
    """Replace each word by the most alike listed word, as dictation apps do."""
    terms = {word.lower(): word for phrase in recording.phrases for word in phrase.split()}

    @cache
    def nearest(word: str) -> str:
        found = process.extractOne(
            word.lower(), list(terms), scorer=fuzz.ratio, score_cutoff=FUZZY_RATIO
        )
        return terms[found[0]] if found and found[0] != word.lower() else word

    return re.sub(r"[A-Za-z]{4,}", lambda word: nearest(word[0]), recording.text)


def compare(title: str, kind: str, found: Sequence[Recording], ways: dict[str, Repairer]) -> None:
    heading(title, f"{kind.title()} words missed", "Fewer", "False", "Mended; more false", "WER")
    own = totals([recording.text for recording in found], found)
    for name, repairer in {"The recogniser's own": lambda r: r.text, **ways}.items():
        counts = totals(list(map(repairer, found)), found)
        fewer = 1 - counts[f"{kind} missed"] / own[f"{kind} missed"]
        missed, false = counts[f"{kind} missed"], counts[f"{kind} false"]
        change = f"{own[f'{kind} missed'] - missed}; {false - own[f'{kind} false']}"
        row(name, missed, f"{fewer:.1%}", false, change, rate(counts))


def rate(counts: Counter[str]) -> str:
    return f"{100 * counts['errors'] / counts['words']:.2f}"


def all_of(domain: str) -> list[Recording]:
    folder = MODERN / domain / PART
    return [each for name in recognisers(domain, PART) for each in recordings(folder, name)]


def terms() -> None:
    for domain, kind, given in (
        ("consultations", "listed", ("list",)),
        ("calls", "rare", ("list", "context")),
        ("podcasts", "rare", ("context",)),
    ):
        ways = {"Repaired": ours(*given)}
        if (BUILD / "judges" / f"without-{domain}.json.gz").exists():
            ways["With the domain left out of the fit"] = ours(*given, without=domain)
        ways |= {"A plain fuzzy matcher": fuzzy} if "list" in given else {}
        compare(f"{domain.title()}, with {' and '.join(given)}", kind, all_of(domain), ways)


def trained() -> None:
    """Repair with a bundle of each field in place of the built-in model."""
    with tempfile.TemporaryDirectory() as scratch:
        episodes = Path(scratch, "episodes")
        multispan.train(MODERN / "podcasts" / "context.txt", episodes, mix="english")
        for domain, path, given in (
            ("podcasts", episodes, ("context",)),
            ("calls", EARNINGS_BUNDLE, ("list", "context")),
        ):
            ways = {"With a trained bundle": ours(*given, bundle=untuned(path))}
            compare(f"{domain.title()}, with {' and '.join(given)}", "rare", all_of(domain), ways)


def reach() -> None:
    heading("Set", "Errors", "Within the candidates' reach", "Rare words missed", "Within reach")
    tokens = Tokeniser("word", "whisper", "en")
    labeller = Labeller(tokens)
    for domain, given in (
        ("consultations", ("list",)),
        ("calls", ("list", "context")),
        ("podcasts", ("context",)),
    ):
        found, texts = all_of(domain)[::3], []
        for each in found:
            start = start_of(
                each.phrases if "list" in given else (), each.context if "context" in given else ""
            )
            whole = Utterance(
                "", [Hypothesis(each.text)], reference=each.reference, is_transcript=True
            )
            sentences, words = in_sentences(BUNDLE, [whole], tokens), []
            rescorer = Rescorer(start, Options(repair=True, repair_threshold=1))
            for number, outcome in rescorer.outcomes(sentences):
                words.append(
                    _with_every_helpful_edit(outcome.review, labeller, sentences[number].reference)
                )
            texts.append("".join(words))
        own, best = totals([each.text for each in found], found), totals(texts, found)
        row(
            domain,
            *(
                cell
                for n in ("errors", "rare missed")
                for cell in (own[n], f"{1 - best[n] / own[n]:.0%}")
            ),
        )


def _with_every_helpful_edit(review: Review, labeller: Labeller, reference: str) -> str:
    """Make every proposed edit that helps, as an oracle that sees the reference."""
    sentence, gains = review.draft.sentence, -np.array(labeller.changes(review, reference), float)
    chosen = [review.edits[n] for n in accepted(review.edits, gains, np.zeros(len(gains)), 0.5)]
    spans = [(sentence.span(edit.start, edit.stop), " ".join(edit.words)) for edit in chosen]
    return applied(sentence.text, [Repair(*span, "", new, "phrase", 1) for span, new in spans])


def errors() -> None:
    heading("Set", "Recogniser", "Its own errors", "Repaired", "With the list")
    folders = [MODERN / domain / PART for domain in ("consultations", "calls", "talks", "podcasts")]
    for folder in folders:
        for name in recognisers(folder.parent.name, PART):
            found = recordings(folder, name)
            ways = [lambda r: r.text, ours(), *[ours("list")] * bool(found[0].phrases)]
            row(
                folder.parent.name,
                name,
                *(totals(list(map(way, found)), found)["errors"] for way in ways),
            )


def older() -> None:
    heading("Recogniser of 2021", "Its own WER", "Repaired", "With the list")
    for name in ("amazon", "google", "microsoft", "rev-espnet", "rev-kaldi", "speechmatics"):
        found = recordings(EARNINGS / PART, name)
        row(
            name,
            *(
                rate(totals(list(map(way, found)), found))
                for way in (lambda r: r.text, ours(), ours("list"))
            ),
        )


def right_text() -> None:
    heading("Text that needs no repair", "Words", "Changed in 1,000", "With the list")
    sets = {
        domain: recordings(MODERN / domain / PART, None)
        for domain in ("consultations", "calls", "talks", "podcasts")
    }
    for language in () if PART == "dev" else ("de", "es", "fr", "zh"):
        sets[f"{language}, references"] = recordings(MODERN / "languages" / language, None)
        sets[f"{language}, Whisper"] = recordings(
            MODERN / "languages" / language, "whisper-large-v3"
        )
    for name, found in sets.items():
        words = sum(len(BUNDLE.vocabulary.words(recording.text)) for recording in found)
        changed = [
            sum(words_changed(recording.text, way(recording)) for recording in found)
            for way in (ours(), *[ours("list")] * bool(found[0].phrases))
        ]
        row(name, f"{words:,}", *(f"{1000 * count / words:.2f}" for count in changed))


def speed() -> None:
    repair_speed.compare("english", 3)


if __name__ == "__main__":
    warnings.simplefilter("ignore", multispan.MultispanWarning)
    every = terms, trained, reach, errors, older, right_text, speed
    parts = {part.__name__: part for part in every}
    for chosen in [name for name in sys.argv[1:] if name != "dev"] or parts:
        parts[chosen]()
