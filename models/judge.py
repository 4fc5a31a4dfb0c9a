"""Fits the judge that repair ships with, on development sets alone. Run `make judge`.

It sees many recognisers, with models that suit their speech and models that do not, with long lists
of phrases, short ones and none. Some of its transcripts are references, which need no repair. In
some, a simulated user corrects each utterance. Whisper's lists are left out, so that they show how
it does on a recogniser that is new to it.
"""

import gzip
import json
import random
import zlib
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from itertools import groupby
from pathlib import Path

import multispan
from corpora import (
    BOOKS_BUNDLE,
    DEMO_BUNDLE,
    EARNINGS,
    EARNINGS_BUNDLE,
    earnings_calls,
    nbest_file,
    untuned,
)
from multispan import Hypothesis, Utterance
from multispan.evaluation.judge_fitting import Example, fit_afresh
from multispan.evaluation.report import Scoresheet
from multispan.evaluation.tokens import Tokeniser
from multispan.evaluation.tuning import Tuner, in_sentences
from multispan.model.document import Document, DocumentSettings
from multispan.model.loaded import LoadedBundle
from multispan.model.model import bundle_of
from multispan.model.options import Options
from multispan.repair.document_words import are_rare
from multispan.repair.judge import SHIPPED_FILE
from multispan.rescoring.weights import UNTUNED

THRESHOLD = 0.5
LONG_LIST = (EARNINGS / "phrases.txt").read_text().splitlines()
CONDITIONS = [
    (BOOKS_BUNDLE, "dev_clean", "lists", None),
    (BOOKS_BUNDLE, "dev_other", "lists", None),
    (BOOKS_BUNDLE, "dev_clean", "first", "long"),
    (BOOKS_BUNDLE, "dev_other", "first", None),
    (BOOKS_BUNDLE, "dev_clean", "references", None),
    (BOOKS_BUNDLE, "dev_clean", "corrected", None),
    (DEMO_BUNDLE, "dev_other", "first corrected", None),
    (EARNINGS_BUNDLE, "microsoft", "first corrected", None),
    (BOOKS_BUNDLE, "google", "first", None),
    (DEMO_BUNDLE, "dev_clean", "lists", "short"),
    (DEMO_BUNDLE, "dev_other", "first", "short"),
    (DEMO_BUNDLE, "rev-espnet", "first", "short"),
    (DEMO_BUNDLE, "amazon", "first", "long"),
    (EARNINGS_BUNDLE, "google", "first", "long"),
    (EARNINGS_BUNDLE, "amazon", "first", None),
    (EARNINGS_BUNDLE, "microsoft", "first", "short"),
    (EARNINGS_BUNDLE, "rev-espnet", "first", "long"),
    (EARNINGS_BUNDLE, "rev-kaldi", "first", None),
    (EARNINGS_BUNDLE, "speechmatics", "first", "long"),
    (EARNINGS_BUNDLE, "google", "references", "long"),
    (EARNINGS_BUNDLE, "ctm", "first", "long"),
]


def utterances_of(source: str, form: str) -> list[Utterance]:
    if source == "ctm":
        (call,) = multispan.read_utterances(next(EARNINGS.glob("*.ctm")))
        return [
            replace(
                call,
                reference=next(
                    u.reference for u in earnings_calls("dev", "google") if u.id == call.id
                ),
            )
        ]
    found = (
        multispan.read_utterances(nbest_file(source))
        if "_" in source
        else earnings_calls("dev", source)
    )
    if form in ("lists", "corrected"):
        return found
    return [
        replace(u, hypotheses=u.hypotheses[:1] if "first" in form else [Hypothesis(u.reference)])
        for u in found
    ]


def short_list(bundle: LoadedBundle, reference: str, rng: random.Random) -> list[str]:
    """What a user might list for one document: some of its names, and some that it lacks."""
    words = sorted(set(bundle.vocabulary.words(reference)))
    rare = [
        w
        for w, is_rare in zip(
            words, are_rare(bundle.vocabulary.keys([words])[:-1], bundle.log_unigram), strict=True
        )
        if is_rare
    ]
    said = [phrase for phrase in LONG_LIST if f" {phrase.lower()}" in reference.lower()]
    count, relevant = rng.choice((1, 3, 10, 30)), said if len(said) > 10 else rare
    chosen = rng.sample(relevant, min(count, len(relevant))) + rng.sample(
        LONG_LIST, rng.randint(0, 2 * count)
    )
    return [phrase.title() for phrase in chosen]


def examples_of(condition: tuple[Path, str, str, str | None]) -> list[Example]:
    path, source, form, phrases = condition
    bundle, rng = bundle_of(untuned(path)), random.Random(0)
    tokens = Tokeniser("word", "basic" if "_" in source else "whisper", "en")

    def each_document() -> Iterator[Example]:
        for name, group in groupby(utterances_of(source, form), lambda u: u.doc):
            own = in_sentences(bundle, list(group), tokens)
            listed = LONG_LIST if phrases == "long" else []
            listed = (
                short_list(bundle, " ".join(u.reference for u in own), rng)
                if phrases == "short"
                else listed
            )
            settings = DocumentSettings(phrases=listed)
            tuner = Tuner(
                lambda s=settings: Document(bundle, s),
                own,
                Scoresheet(own, tokens),
                Options(repair=True, corrected="corrected" in form),
            )
            yield from (
                replace(e, document=zlib.crc32(name.encode())) for e in tuner.observe(UNTUNED)[1]
            )

    return list(each_document())


if __name__ == "__main__":
    with ProcessPoolExecutor(2) as pool:
        examples = [example for some in pool.map(examples_of, CONDITIONS) for example in some]
    judge = fit_afresh(examples, THRESHOLD)
    SHIPPED_FILE.write_bytes(gzip.compress(json.dumps(judge.as_json()).encode(), mtime=0))
    print(f"fitted on {sum(len(example.changes) for example in examples):,} edits")
