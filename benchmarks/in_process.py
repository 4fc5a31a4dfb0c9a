"""What scoring costs in process, beside KenLM."""

import math
import random
from collections.abc import Callable, Sequence
from functools import partial
from itertools import groupby

import kenlm

import multispan
from corpora import BOOKS_BUNDLE, chapters_of, whisper_file
from multispan import Hypothesis, Model
from timing import heading, median_seconds, row

Chapters = Sequence[Sequence[Sequence[Hypothesis]]]


def lists_of(decoder: str) -> Chapters:
    """Return the `dev` lists of ESPnet or Whisper, chapter by chapter."""
    if decoder == "ESPnet":
        return chapters_of("dev_other")
    by_chapter = groupby(multispan.read_utterances(whisper_file("dev")), lambda u: u.doc)
    return [[u.hypotheses for u in own] for _, own in by_chapter]


def dictate(model: Model, chapters: Chapters, **settings: object) -> None:
    """Text in and ranking out, with each winner committed to its chapter's session."""
    for chapter in chapters:
        session = model.session(**settings)
        for hypotheses in chapter:
            session.commit(session.rescore(hypotheses).best.text)


def through_kenlm(score: Callable[[str], float], chapters: Chapters) -> None:
    for chapter in chapters:
        for hypotheses in chapter:
            sorted((h.score + 0.4 * score(h.text) for h in hypotheses), reverse=True)


def full_scores(peer: kenlm.Model, sentence: str) -> float:
    total = 0.0
    for logprob, _, _ in peer.full_scores(sentence):
        total += logprob
    return total


def words_in(chapters: Chapters) -> int:
    return sum(len(h.text.split()) for chapter in chapters for listed in chapter for h in listed)


def compare_lists(name: str, model: Model, peer: kenlm.Model, chapters: Chapters) -> None:
    rng, words = (
        random.Random(0),
        [model.vocabulary.spelling(n) for n in range(100, 20_000)],
    )
    phrases = [" ".join(rng.sample(words, rng.randint(1, 3))) for _ in range(1000)]
    found = median_seconds(
        {
            "multispan": partial(dictate, model, chapters),
            "KenLM `full_scores`": partial(through_kenlm, partial(full_scores, peer), chapters),
            "ngram": partial(dictate, model, chapters, method="ngram"),
            "KenLM `score`": partial(through_kenlm, peer.score, chapters),
            "multispan, 1,000 phrases": partial(dictate, model, chapters, phrases=phrases),
        },
        rounds=7,
    )
    heading(f"{name}'s 10-best lists", "µs a list", "multispan's time over this")
    for way, took in found.items():
        row(way, f"{1e6 * took / sum(map(len, chapters)):.0f}", f"{found['multispan'] / took:.2f}")


def compare_exact(model: Model, peer: kenlm.Model, chapters: Chapters) -> None:
    documents = ["\n".join(listed[0].text for listed in chapter) for chapter in chapters[:6]]
    counted = multispan.perplexity(model, documents)
    vocabulary = [model.vocabulary.spelling(n) for n in range(len(model.vocabulary))]
    session, prefix = model.session(context=documents[0]), "AS I APPROACHED THE"

    def sum_through_kenlm() -> None:
        state, scratch = kenlm.State(), kenlm.State()
        peer.BeginSentenceWrite(state)
        for word in prefix.split():
            peer.BaseScore(state, word, scratch)
            state, scratch = scratch, state
        math.fsum([10 ** peer.BaseScore(state, word, scratch) for word in vocabulary])

    found = median_seconds(
        {
            "a sum through KenLM": sum_through_kenlm,
            "multispan, running text": partial(multispan.perplexity, model, documents),
            "multispan, one word alone": partial(
                session.next_words, prefix, candidates=["CITY"], normalize=True
            ),
        },
        rounds=5,
    )
    found["multispan, running text"] /= counted.words + counted.sentences
    heading("Exact probability", "ms a word", "times faster")
    for name, took in found.items():
        row(name, f"{1e3 * took:.2f}", f"{found['a sum through KenLM'] / took:.0f}")


if __name__ == "__main__":
    books, arpa = Model(BOOKS_BUNDLE), kenlm.Model(str(BOOKS_BUNDLE / "ngram.arpa"))
    for decoder in ("ESPnet", "Whisper"):
        compare_lists(decoder, books, arpa, lists_of(decoder))
    compare_exact(books, arpa, chapters_of("dev_other"))
