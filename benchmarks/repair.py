"""What repair gains, risks and costs. Arguments choose among its parts; the default is all.

Judges are fitted on development sets, and the figures are of test sets.
"""

import sys
import tempfile
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from rapidfuzz.distance import Levenshtein

import multispan
from corpora import (
    BOOKS_BUNDLE,
    DEMO_BUNDLE,
    EARNINGS,
    EARNINGS_BUNDLE,
    chapters_of,
    earnings_calls,
    nbest_file,
    read_corpus,
    tuned,
    untuned,
    whisper_file,
)
from judging import error_rate
from multispan import Hypothesis, Model, Ranking, Utterance
from multispan.evaluation.phrases import PhraseFinder
from multispan.evaluation.tokens import Tokeniser
from timing import heading, median_seconds, medians, row, seconds

PHRASES = (EARNINGS / "phrases.txt").read_text().splitlines()
RECOGNISERS = ("amazon", "google", "microsoft", "rev-espnet", "rev-kaldi", "speechmatics")
TOKENS = Tokeniser("word", "basic", "en")


def first_alone(utterances: list[Utterance]) -> list[Utterance]:
    return [replace(u, hypotheses=u.hypotheses[:1]) for u in utterances]


def as_written(utterances: list[Utterance]) -> list[Utterance]:
    """The references in place of the recogniser's output."""
    return [replace(u, hypotheses=[Hypothesis(u.reference)]) for u in utterances]


def report(
    name: str, model: Model, utterances: list[Utterance], **options: object
) -> list[Ranking]:
    """A row of the decoder's errors, ours before repair and after, and the repairs' number."""
    is_bare = utterances[0].hypotheses[0].text.isupper()
    references, own = [u.reference for u in utterances], [u.hypotheses[0].text for u in utterances]
    plain = own
    if len(utterances[0].hypotheses) > 1:
        plain = [ranking.best.text for ranking in multispan.rescore(model, utterances, **options)]
    rankings = multispan.rescore(model, utterances, repair=True, **options)
    rates = [
        error_rate(zip(references, texts, strict=True), as_whisper=not is_bare)
        for texts in (own, plain, [ranking.best.text for ranking in rankings])
    ]
    changed = sum(
        len(repair.old.split()) for ranking in rankings for repair in ranking.best.repairs
    )
    row(
        name,
        *(f"{rate:.2f}" for rate in rates),
        f"{1000 * changed / len(' '.join(own).split()):.1f}",
    )
    return rankings


def table(title: str) -> None:
    heading(title, "The decoder's own", "Ranked", "And repaired", "Words changed in 1,000")


def calibration(utterances: list[Utterance], rankings: list[Ranking]) -> None:
    outcomes = []
    for utterance, ranking in zip(utterances, rankings, strict=True):
        text, reference = utterance.hypotheses[0].text, utterance.reference.split()
        for repair in ranking.best.repairs:
            after = (text[: repair.start] + repair.new + text[repair.end :]).split()
            change = Levenshtein.distance(reference, after) - Levenshtein.distance(
                reference, text.split()
            )
            outcomes.append((repair.probability, change < 0, change > 0))
    heading("Probability", "Repairs", "Their mean", "Removed errors", "Added errors")
    found = np.array(outcomes)
    for low in (0, 0.25, 0.5, 0.75):
        some = found[(low < found[:, 0]) & (found[:, 0] <= low + 0.25)]
        row(f"{low} to {low + 0.25}", len(some), *(f"{share:.0%}" for share in some.mean(axis=0)))


def espnet_sets() -> tuple[list[Utterance], list[Utterance]]:
    dev = multispan.read_utterances([nbest_file("dev_clean"), nbest_file("dev_other")])
    return dev, multispan.read_utterances(nbest_file("test_clean"))


def lists() -> None:
    dev, test = espnet_sets()
    table("Tuned")
    model = tuned(BOOKS_BUNDLE, dev, repair=True, recombine=True)
    report("`test_clean`, 10-best, recombined", model, test, recombine=True)
    report("The same, `--whole-recording`", model, test, recombine=True, whole_recording=True)


def single() -> None:
    dev, test = espnet_sets()
    table("Tuned")
    whisper_dev, whisper = (
        multispan.read_utterances(whisper_file(part)) for part in ("dev", "test")
    )
    report("Whisper, 10-best", tuned(BOOKS_BUNDLE, whisper_dev, repair=True), whisper)
    model = tuned(BOOKS_BUNDLE, first_alone(dev), repair=True)
    calibration(test, report("`test_clean`, the first alone", model, first_alone(test)))


def corrected() -> None:
    dev, test = espnet_sets()
    heading("`test_clean`, with a simulated user who corrects", "Ranked", "And repaired")
    options = {"recombine": True, "corrected": True}
    fitted = tuned(BOOKS_BUNDLE, dev, repair=True, **options)
    for name, model in (("Tuned", fitted), ("Untuned", untuned(BOOKS_BUNDLE))):
        reports = (
            multispan.evaluate(model, test, methods=["multispan"], repair=repair, **options)
            for repair in (False, True)
        )
        row(name, *(f"{report.systems['multispan'].error_rate:.2f}" for report in reports))


def shipped() -> None:
    books, earnings = untuned(BOOKS_BUNDLE), untuned(EARNINGS_BUNDLE)
    test, whisper = map(multispan.read_utterances, (nbest_file("test_clean"), whisper_file("test")))
    table("Untuned")
    report("`test_clean`, the first alone", books, first_alone(test))
    report("The same, with 1,782 irrelevant phrases", books, first_alone(test), phrases=PHRASES)
    report("Whisper, 10-best", books, whisper)
    report("Whisper, the first alone", books, first_alone(whisper))
    report("The same, demo bundle", untuned(DEMO_BUNDLE), first_alone(whisper))
    for recogniser in RECOGNISERS:
        report(f"Earnings, {recogniser}", earnings, earnings_calls("test", recogniser))
    calls = earnings_calls("test", "google")
    report("Earnings, google, books bundle", books, calls)
    report("References of `test_clean`", books, as_written(test))
    report("References of the earnings calls", earnings, as_written(calls))
    report("The same, with the phrases", earnings, as_written(calls), phrases=PHRASES)


def names() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        corpus = read_corpus([EARNINGS / "corpus.jsonl.xz"], Path(scratch))
    counts = dict(zip(corpus.spellings, corpus.counts.tolist(), strict=True))
    rare = {
        word for phrase in PHRASES for word in TOKENS.as_spoken(phrase) if counts.get(word, 0) < 20
    }
    finder, calls = PhraseFinder(rare, TOKENS), earnings_calls("test", "google")
    references = [u.reference for u in calls]

    def measured(name: str, texts: list[str]) -> None:
        shares = finder.found(*(map(TOKENS.as_spoken, side) for side in (references, texts)))
        row(
            name,
            f"{error_rate(zip(references, texts, strict=True)):.2f}",
            *(f"{s:.1f}" for s in shares),
        )

    heading("Earnings, google, with the phrases", "WER", "Rare listed words: recall", "Precision")
    measured("Its own", [u.hypotheses[0].text for u in calls])
    fitted = tuned(EARNINGS_BUNDLE, earnings_calls("dev", "google"), repair=True, phrases=PHRASES)
    for name, model, whole in (
        ("Untuned", untuned(EARNINGS_BUNDLE), False),
        ("Tuned", fitted, False),
        ("Tuned, `--whole-recording`", fitted, True),
    ):
        found = multispan.rescore(model, calls, repair=True, phrases=PHRASES, whole_recording=whole)
        measured(name, [ranking.best.text for ranking in found])


def cost() -> None:
    chapters = chapters_of("dev_other")[::4]

    def dictate(repair: bool, phrases: list[str]) -> Callable[[], float]:
        def took() -> float:
            model = untuned(BOOKS_BUNDLE)  # Anew, so that no word's neighbours are remembered.
            model.session(phrases=phrases).rescore(chapters[0][0], repair=True)
            return seconds(partial(through, model))

        def through(model: Model) -> None:
            for chapter in chapters:
                session = model.session(phrases=phrases)
                for hypotheses in chapter:
                    session.commit(session.rescore(hypotheses, repair=repair).best.text)

        return took

    more = PHRASES + [f"{phrase} GROUP" for phrase in PHRASES[: 2000 - len(PHRASES)]]
    works = {
        "Ranking": dictate(False, []),
        "And repair": dictate(True, []),
        "And 2,000 phrases": dictate(True, more),
    }
    found = medians(works, 3)
    heading("A 10-best list", "ms", "Times as long")
    for name, took in found.items():
        row(name, f"{1e3 * took / sum(map(len, chapters)):.2f}", f"{took / found['Ranking']:.0f}")
    words = " ".join(u.hypotheses[0].text for u in earnings_calls("test", "rev-kaldi")).split()
    model, sizes = untuned(EARNINGS_BUNDLE), (5_000, 50_000)
    long = {
        n: [Utterance("u", [Hypothesis(" ".join(words[:n]))], is_transcript=True)] for n in sizes
    }
    took = median_seconds(
        {n: partial(multispan.rescore, model, u, repair=True) for n, u in long.items()}, 1
    )
    heading("Words in a transcript", "µs a word")
    for size in sizes:
        row(f"{size:,}", f"{1e6 * took[size] / size:.0f}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", multispan.MultispanWarning)
    parts = {part.__name__: part for part in (lists, single, corrected, shipped, names, cost)}
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
