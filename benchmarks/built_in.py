"""What the built-in model gives: untuned error rates, and perplexity alone and under `--mix`.

With the argument `dev`, it reports the development sets, on which the model was chosen.
"""

import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path

import multispan
from corpora import DATA, nbest_file, untuned, whisper_file
from judging import error_rate
from multispan.text.sentences import sentences
from timing import heading, row, seconds

PODCASTS = DATA / "modern" / "podcasts"
NOTES_WORDS = 20_000
OPENING_SENTENCES = 60


def lists(model: multispan.Model, part: str) -> None:
    files = {"Whisper tiny.en": whisper_file(part), "ESPnet, clean": nbest_file(f"{part}_clean")}
    files |= {"ESPnet, other": nbest_file("dev_other")} if part == "dev" else {}
    heading(f"Lists, {part}", "The decoder's own", "`ngram`", "`multispan`", "Fewer errors")
    for name, file in files.items():
        utterances = multispan.read_utterances(file)
        answers = [[utterance.hypotheses[0].text for utterance in utterances]] + [
            [ranking.best.text for ranking in multispan.rescore(model, utterances, method=method)]
            for method in ("ngram", "multispan")
        ]
        references, is_cased = [u.reference for u in utterances], name.startswith("Whisper")
        rates = [error_rate(zip(references, a, strict=True), as_whisper=is_cased) for a in answers]
        row(name, *(f"{rate:.2f}" for rate in rates), f"{1 - rates[-1] / rates[0]:.1%}")


def mixed_models(folder: Path) -> dict[str, multispan.Model]:
    """Mix the opening of the podcasts' other episodes with the built-in model, and then all."""
    context, corpus, models = (PODCASTS / "context.txt").read_text(), folder / "notes.txt", {}
    for text in (context[: len(" ".join(context.split()[:NOTES_WORDS]))], context):
        corpus.write_text(text)
        name = f"Mixed with {len(text.split()):,} words"
        took = seconds(partial(multispan.train, corpus, folder / name, mix="english"))
        print(f"{name} in {took:.0f} s")
        models[name] = multispan.Model(folder / name)
    return models


def episodes_of(part: str) -> list[list[str]]:
    lines = (PODCASTS / part / "references.txt").read_text().splitlines()
    return [list(sentences(line.partition(" ")[2])) for line in lines]


def perplexities(model: multispan.Model, method: str, episodes: list[list[str]]) -> tuple[str, str]:
    """Return the perplexity, and the share of words that it leaves out as unknown."""
    found = multispan.perplexity(model, map("\n".join, episodes), method=method)
    return f"{found.perplexity:.1f}", f"{found.oov / found.words:.2%}"


def over_own_words(models: dict[str, multispan.Model], episodes: list[list[str]]) -> None:
    """As `multispan perplexity` counts, which judges a mixed model on more, and rarer, words."""
    heading("Over its own words", "`ngram`", "`multispan`", "Unknown")
    for name, model in models.items():
        ngram, _ = perplexities(model, "ngram", episodes)
        row(name, ngram, *perplexities(model, "multispan", episodes))


def over_the_same_words(models: dict[str, multispan.Model], episodes: list[list[str]]) -> None:
    """Each word that the built-in model lacks is respelled, so that no model knows it."""
    vocabulary = models["Built in"].vocabulary

    def respelled(sentence: str) -> str:
        words = vocabulary.words(sentence)
        keys = vocabulary.keys([words]).tolist()
        return " ".join(w if key >= 0 else f"{w}zq" for w, key in zip(words, keys, strict=False))

    episodes = [list(map(respelled, episode)) for episode in episodes]
    openings = [episode[:OPENING_SENTENCES] for episode in episodes]
    heading("Over the same words", "`ngram`", "Unknown", "`multispan`, openings", "Unknown")
    for name, model in models.items():
        row(
            name,
            *perplexities(model, "ngram", episodes),
            *perplexities(model, "multispan", openings),
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", multispan.MultispanWarning)
    chosen, english = sys.argv[1] if sys.argv[1:] else "test", untuned(Path("english"))
    lists(english, chosen)
    with tempfile.TemporaryDirectory() as scratch:
        compared = {"Built in": english} | mixed_models(Path(scratch))
        over_the_same_words(compared, episodes_of(chosen))
        over_own_words(compared, episodes_of(chosen))
