"""What a neural model adds, and what it costs. Arguments: a GGUF file, then any of the parts.

The comparison is with the best that the hybrid does alone: tuned, recombined and repaired.
"""

import math
import sys
import time
import warnings
from collections import defaultdict
from dataclasses import replace
from functools import partial

import numpy as np
from matplotlib.figure import Figure

import multispan
from corpora import (
    BOOKS_BUNDLE,
    BUILD,
    nbest_file,
    untuned,
    utterances_of,
    whisper_file,
)
from judging import error_rate
from multispan import Model, Ranking, Utterance
from multispan.evaluation.statistics import matched_pairs
from timing import heading, row

BEST = {"recombine": True, "repair": True}
ESPNET_WEIGHTS = BUILD / "neural-espnet.json"
ANSWERS: dict[tuple[str, str], float] = {}
"""So that tuning and scoring do not ask the same thing twice. Costs are measured without it."""


def opened(bundle: object) -> Model:
    return untuned(bundle, neural=sys.argv[1], neural_budget=math.inf, neural_threads=1)


def rate(utterances: list[Utterance], texts: list[str]) -> float:
    is_bare = utterances[0].hypotheses[0].text.isupper()
    return error_rate(
        zip([u.reference for u in utterances], texts, strict=True), as_whisper=not is_bare
    )


def texts_of(rankings: list[Ranking]) -> list[str]:
    return [ranking.best.text for ranking in rankings]


def compare(name: str, model: Model, utterances: list[Utterance], **options: object) -> None:
    with model.neural.remembering(ANSWERS):
        plain, judged = (
            multispan.rescore(model, utterances, neural=n, **options) for n in (False, True)
        )
    rates = [
        rate(utterances, texts)
        for texts in ([u.hypotheses[0].text for u in utterances], texts_of(plain), texts_of(judged))
    ]
    changes = [
        round(len(u.reference.split()) * (rate([u], [new]) - rate([u], [old])) / 100)
        if old != new
        else 0
        for u, old, new in zip(utterances, texts_of(plain), texts_of(judged), strict=True)
    ]
    share = np.mean([ranking.neural == "judged" for ranking in judged])
    row(
        name,
        *(f"{r:.2f}" for r in rates),
        f"{matched_pairs(np.array(changes)):.1g}",
        f"{share:.0%}",
    )


def table() -> None:
    heading("Set", "The decoder's own", "Without", "With", "p", "Utterances judged")


def dev() -> None:
    """Tunes on dev_other, so its figures here are of the tuning set, with and without alike."""
    model, utterances = opened(BOOKS_BUNDLE), multispan.read_utterances(nbest_file("dev_other"))
    BUILD.mkdir(exist_ok=True)
    with model.neural.remembering(ANSWERS):
        multispan.tune(model, utterances, methods=["multispan"], out=ESPNET_WEIGHTS, **BEST)
    multispan.tune(model, utterances, methods=["ngram"], out=ESPNET_WEIGHTS, neural=False)
    table()
    compare("`dev_other`, tuned on itself", model, utterances, **BEST)


def tuned_on_dev() -> Model:
    return Model(
        BOOKS_BUNDLE,
        weights=ESPNET_WEIGHTS,
        neural=sys.argv[1],
        neural_budget=math.inf,
        neural_threads=1,
    )


def test() -> None:
    table()
    compare(
        "`test_clean`, tuned",
        tuned_on_dev(),
        multispan.read_utterances(nbest_file("test_clean")),
        **BEST,
    )


def whisper() -> None:
    model, utterances = opened(BOOKS_BUNDLE), multispan.read_utterances(whisper_file("test"))
    table()
    compare("Whisper, untuned, repaired", model, utterances, repair=True)


def five_best(model: Model, chapters: list[list[Utterance]]) -> list[np.ndarray]:
    """Each list's five best, whole, after the sentence before, with shared prefixes fed once."""
    found = []
    for chapter in chapters:
        before = "."
        for utterance in chapter:
            listed = utterance.hypotheses[:5]
            texts = [f"{before} {hypothesis.text.lower()}." for hypothesis in listed]
            gains = model.neural.gains([(texts[0], text) for text in texts])
            found.append(
                np.array(
                    [
                        [h.score, gain, len(h.text.split())]
                        for h, gain in zip(listed, gains, strict=True)
                    ]
                )
            )
            before = f" {listed[0].text.lower()}."
    return found


def cost() -> None:
    """On every eighth chapter of dev_other. The systems take turns, a chapter at a time."""
    model, chapters = tuned_on_dev(), utterances_of("dev_other")[::8]
    utterances, llama = [u for own in chapters for u in own], model.neural.llama

    def ranked(chapter: list[Utterance], **options: object) -> list[str]:
        return texts_of(multispan.rescore(model, chapter, **{"neural": False} | options))

    systems = {
        "Trigram": partial(ranked, method="ngram"),
        "Hybrid": partial(ranked, recombine=True),
        "And repair": partial(ranked, **BEST),
        "Cascade": partial(ranked, neural=True, **BEST),
        "Neural alone, five best": lambda chapter: five_best(model, [chapter]),
    }
    found, seconds, tokens = defaultdict(list), defaultdict(float), defaultdict(int)
    ranked([replace(u, doc="warming") for u in utterances_of("dev_other")[1]], **BEST)
    for chapter in chapters:
        for name, system in systems.items():
            began, fed = time.process_time(), llama.tokens_fed
            found[name] += system(chapter)
            seconds[name] += time.process_time() - began
            tokens[name] += llama.tokens_fed - fed
    *ours, peer = systems
    rates = {name: rate(utterances, found[name]) for name in ours}
    # The peer's two weights are the best for these very chapters, which flatters it.
    rates[peer] = min(
        rate(
            utterances,
            [
                u.hypotheses[(f @ [1, w, w * bonus]).argmax()].text
                for u, f in zip(utterances, found[peer], strict=True)
            ],
        )
        for w in (0.1, 0.2, 0.3, 0.45, 0.6)
        for bonus in (0, 2, 4)
    )
    own = rate(utterances, [u.hypotheses[0].text for u in utterances])
    heading(
        f"{len(utterances)} utterances, from {own:.2f}",
        "WER",
        "CPU ms each",
        "Over the last",
        "Tokens each",
    )
    each = {name: 1000 * took / len(utterances) for name, took in seconds.items()}
    for name in systems:
        row(
            name,
            f"{rates[name]:.2f}",
            f"{each[name]:.1f}",
            f"{each[name] / each[peer]:.3f}",
            f"{tokens[name] / len(utterances):.0f}",
        )
    plot(rates, each, own)


def plot(rates: dict[str, float], milliseconds: dict[str, float], own: float) -> None:
    figure = Figure(figsize=(6.4, 3.4), layout="constrained")
    axes = figure.subplots()
    axes.axhline(own, color="grey", linestyle=":", label="The decoder's own answer")
    axes.scatter([milliseconds[name] for name in rates], list(rates.values()))
    for name, value in rates.items():
        axes.annotate(
            name, (milliseconds[name], value), (0, 6), textcoords="offset points", ha="center"
        )
    axes.set(xscale="log", xlabel="CPU milliseconds an utterance", ylabel="WER, %")
    axes.set_title("Every eighth chapter of dev_other")
    axes.margins(0.15)
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(loc="lower left", frameon=False)
    figure.savefig(BUILD / "neural.png", dpi=120, metadata={"Software": None})


if __name__ == "__main__":
    warnings.simplefilter("ignore", multispan.MultispanWarning)
    parts = {part.__name__: part for part in (dev, test, whisper, cost)}
    for chosen in sys.argv[2:] or parts:
        parts[chosen]()
