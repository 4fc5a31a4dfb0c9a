"""Each method's perplexity, error rates and cost, and a plot of perplexity against λ.

Weights are tuned on the two dev sets. test_clean is only reported.
"""

import tempfile
from functools import partial
from pathlib import Path

from matplotlib.figure import Figure

import multispan
from corpora import BOOKS_BUNDLE, ROOT, SHARD_BUNDLE, chapters_of, nbest_file, utterances_of
from in_process import dictate, words_in
from multispan import Model
from multispan.evaluation.report import SystemResult
from timing import heading, median_seconds, row

PAPERS = {
    "direct": "19%",
    "word": "31%",
    "document": "28%",
    "joint": "33%",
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


def compare_methods(model: Model, methods: list[str], weights: Path) -> None:
    heading(
        "Method",
        "Perplexity",
        "Lower by",
        "In its paper",
        "dev_other WER",
        "test_clean WER",
        "Content words missed",
        "ns a word",
    )
    multispan.tune(model, DEV, methods=methods, out=weights)
    other, clean = (multispan.evaluate(model, u, methods=methods).systems for u in SETS.values())
    chapters = chapters_of("dev_other")[::4]
    costs = median_seconds({m: partial(dictate, model, chapters, method=m) for m in methods}, 3)
    baseline = multispan.perplexity(model, TEXT, method="ngram").perplexity
    for name in other:
        measured, cost = ["", "", ""], ""
        if name in methods:
            found = multispan.perplexity(model, TEXT, method=name).perplexity
            measured = [f"{found:.2f}", f"{1 - found / baseline:.1%}", PAPERS.get(name, "")]
            cost = f"{1e9 * costs[name] / words_in(chapters):,.0f}"
        missed = other[name].content_error_rate
        errors = (
            with_interval(other[name]),
            with_interval(clean[name]),
            f"{missed:.1f}%" if missed else "",
        )
        row(f"`{name}`", *measured, *errors, cost)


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
    with tempfile.TemporaryDirectory() as scratch:
        books = Model(BOOKS_BUNDLE)
        compare_methods(books, books.methods[1:], Path(scratch, "books.json"))
        compare_options(books)
        compare_methods(Model(SHARD_BUNDLE), ["ngram", "topic-maxent"], Path(scratch, "shard.json"))
        plot_forgetting(books)
