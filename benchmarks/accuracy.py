"""Each method's perplexity, error rates and cost, and a plot of perplexity against λ.

Arguments choose among the parts, or name the methods whose perplexity is wanted.
Weights are tuned on the two dev sets. test_clean is only reported.
"""

import sys
import tempfile
from functools import partial
from itertools import chain
from pathlib import Path

from matplotlib.figure import Figure

import multispan
from corpora import (
    BOOKS_BUNDLE,
    EARNINGS_BUNDLE,
    ROOT,
    SHARD_BUNDLE,
    chapters_of,
    earnings_calls,
    nbest_file,
    utterances_of,
)
from in_process import dictate, words_in
from multispan import Model
from multispan.evaluation.report import SystemResult
from multispan.text.sentences import sentences
from timing import heading, median_seconds, row

PAPERS = {
    "direct": "19%",
    "word": "31%",
    "document": "28%",
    "joint-chain": "33%",
    "geometric": "over a bigram",
    "arithmetic": "worse than geometric",
    "topic-linear": "8.3%",
    "topic-maxent": "17.9%",
    "topic-tree": "10.5%, over a bigram",
}
RATES = (0.9, 0.97, 0.99, 0.997, 0.999, 1.0)

DEV = multispan.read_utterances([nbest_file("dev_clean"), nbest_file("dev_other")])
SETS = {name: multispan.read_utterances(nbest_file(name)) for name in ("dev_other", "test_clean")}
TEXT = ["\n".join(u.reference for u in chapter) for chapter in utterances_of("dev_clean")]


def with_interval(result: SystemResult) -> str:
    return "{:.2f} ({:.1f}–{:.1f})".format(result.error_rate, *result.interval)


def perplexities(model: Model, methods: list[str]) -> None:
    heading("Method", "Perplexity", "Lower by", "In its paper")
    baseline = multispan.perplexity(model, TEXT, method="ngram").perplexity
    for name in methods:
        found = multispan.perplexity(model, TEXT, method=name).perplexity
        row(f"`{name}`", f"{found:.2f}", f"{1 - found / baseline:.1%}", PAPERS.get(name, ""))


def unseen_text() -> None:
    """With no session, each utterance starts afresh, and has only its own words as context."""
    calls = [sentences(call.reference) for call in earnings_calls("test", "google")]
    heading("Text", "`ngram`", "`multispan`", "Lower by", "With no session", "Lower by")
    for name, bundle, documents in (
        (
            "`test_clean`",
            BOOKS_BUNDLE,
            [[u.reference for u in own] for own in utterances_of("test_clean")],
        ),
        ("Earnings calls", EARNINGS_BUNDLE, calls),
    ):
        model, whole = Model(bundle), ["\n".join(document) for document in documents]
        baseline = multispan.perplexity(model, whole, method="ngram").perplexity
        found = (
            multispan.perplexity(model, text).perplexity for text in (whole, chain(*documents))
        )
        row(
            name,
            f"{baseline:.1f}",
            *(f"{value:.1f} | {1 - value / baseline:.1%}" for value in found),
        )


def error_rates(model: Model, methods: list[str]) -> None:
    heading("Method", "dev_other WER", "test_clean WER", "Content words missed", "ns a word")
    with tempfile.TemporaryDirectory() as scratch:
        multispan.tune(model, DEV, methods=methods, out=Path(scratch, "weights"))
    other, clean = (multispan.evaluate(model, u, methods=methods).systems for u in SETS.values())
    chapters = chapters_of("dev_other")[::4]
    costs = median_seconds({m: partial(dictate, model, chapters, method=m) for m in methods}, 3)
    for name in other:
        cost = f"{1e9 * costs[name] / words_in(chapters):,.0f}" if name in methods else ""
        missed = other[name].content_error_rate
        rates = with_interval(other[name]), with_interval(clean[name])
        row(f"`{name}`", *rates, f"{missed:.1f}%" if missed else "", cost)


def compare_options(model: Model) -> None:
    heading(
        "Set",
        "Options",
        "`ngram`",
        "`multispan`",
        "Difference (95%)",
        "p",
        "Calibration error",
        "NCE",
    )
    both = {"recombine": True, "whole_recording": True}
    for name, utterances in SETS.items():
        for label, options in {"none": {}, "recombine": {"recombine": True}, "both": both}.items():
            systems = multispan.evaluate(model, utterances, **options).systems
            ours, gain = systems["multispan"], systems["multispan"].against["ngram"]
            row(
                name,
                label,
                f"{systems['ngram'].error_rate:.2f}",
                f"{ours.error_rate:.2f}",
                "{:.2f} ({:.2f} to {:.2f})".format(gain.difference, *gain.interval),
                f"{gain.p_value:.1g}",
                f"{ours.calibration_error:.3f}",
                f"{ours.normalised_cross_entropy:.2f}",
            )


def plot_forgetting(model: Model) -> None:
    figure = Figure(figsize=(6.4, 3.4), layout="constrained")
    axes, text = figure.subplots(), TEXT[::4]
    for method in ("ngram", "cache", "direct", "multispan"):
        found = [multispan.perplexity(model, text, method=method, forgetting=r) for r in RATES]
        axes.plot(list(map(str, RATES)), [f.perplexity for f in found], marker="o", label=method)
    axes.set(xlabel="λ", ylabel="Perplexity", title="Every fourth chapter of dev_clean")
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside right center", frameon=False)
    figure.savefig(ROOT / "docs" / "forgetting.png", dpi=120, metadata={"Software": None})


if __name__ == "__main__":
    books = Model(BOOKS_BUNDLE)
    parts = {
        "perplexities": partial(perplexities, books, books.methods[1:]),
        "maxent": lambda: perplexities(Model(SHARD_BUNDLE), ["ngram", "topic-maxent"]),
        "unseen": unseen_text,
        "errors": partial(error_rates, books, books.methods[1:]),
        "options": partial(compare_options, books),
        "forgetting": partial(plot_forgetting, books),
    }
    if named := [name for name in sys.argv[1:] if name not in parts]:
        perplexities(books, named)
    for chosen in filter(parts.__contains__, sys.argv[1:] or parts):
        parts[chosen]()
