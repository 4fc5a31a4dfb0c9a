"""`train`, `extend` and `demo`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, TypeAlias

from typer import Argument, Option

from multispan.cli.console import progress_bars, say
from multispan.cli.options import Encoding, Language, TextColumn
from multispan.errors import InputError

Corpus: TypeAlias = Annotated[
    list[Path], Argument(help="Text, JSON Lines or CSV: files or folders.")
]
Memory: TypeAlias = Annotated[
    str | None, Option(help="The most to use, such as 1.5G. Default: 70% of what there is.")
]

_SMALL_CORPUS = 2_000_000
"""Words. The demo has about as many, and lacks everyday ones."""


class Weighting(StrEnum):
    log = "log"
    linear = "linear"


def train(
    corpus: Corpus,
    out: Annotated[Path, Option(help="The bundle to write.")],
    order: Annotated[int, Option(help="The n-gram's order, from 2 to 5.")] = 3,
    rank: Annotated[int, Option(help="The dimensions of the LSA space.")] = 125,
    ngram: Annotated[Path | None, Option(help="Your own ARPA file or KenLM binary.")] = None,
    language: Language = None,
    method: Annotated[
        list[str] | None, Option(help="Also train joint-chain, topic-maxent or topic-tree.")
    ] = None,
    run_words: Annotated[int, Option(help="The fewest words in an LSA document.")] = 500,
    space_words: Annotated[
        int, Option(help="How many of the commonest words get vectors.")
    ] = 40_000,
    weighting: Annotated[
        Weighting, Option(help="How the LSA matrix weights its counts.")
    ] = Weighting.log,
    word_clusters: Annotated[int, Option(help="K, for `word` and `joint`.")] = 400,
    document_clusters: Annotated[int, Option(help="L, for `document` and `joint`.")] = 400,
    topics: Annotated[
        int, Option(help="How many topics, for the topic methods and sessions.")
    ] = 100,
    seed: Annotated[int, Option(help="The seed of all random choices.")] = 0,
    prune: Annotated[
        str | None, Option(help="Drop n-grams seen at most this often, by order: 0,0,1.")
    ] = None,
    max_vocabulary: Annotated[int | None, Option(help="Keep only the commonest words.")] = None,
    only: Annotated[
        list[str] | None, Option(help="Train this method and no others. May be repeated.")
    ] = None,
    arpa: Annotated[bool, Option(help="Keep a copy of the n-gram that KenLM can load.")] = True,
    mix: Annotated[
        Path | None, Option(help="A general model to mix with: english, a bundle or an ARPA file.")
    ] = None,
    memory: Memory = None,
    scheduler: Annotated[
        str | None, Option(help="A Dask scheduler, whose workers share the corpus and --out.")
    ] = None,
    encoding: Encoding = None,
    text_column: TextColumn = "text",
) -> None:
    """Train a bundle from documents."""
    from multispan.training.pipeline import train_bundle
    from multispan.training.settings import Job, Reading, Settings

    settings = Settings(
        order,
        rank,
        run_words,
        space_words,
        weighting.value,
        word_clusters,
        document_clusters,
        topics,
        seed,
        _counts(prune),
        max_vocabulary,
    )
    wanted = [name.strip() for names in only or () for name in names.split(",")]
    reading = Reading(encoding, text_column)
    job = Job(ngram, mix, language, method or (), wanted, arpa, memory, scheduler, reading)
    with progress_bars() as progress:
        found = train_bundle(corpus, out, settings, job, progress)
    if mix:
        say(f"the corpus's n-gram has the weight {found['own_share']:.2f}, and {mix} the rest")
    if found["sampled_words"] < found["words"]:
        say(f"the semantic models learned from a sample of {found['sampled_words']:,} words")
    if ngram:
        say(
            f"vocabulary overlap: the n-gram knows {found['shared_vocabulary']:,} of the corpus's "
            f"{found['corpus_vocabulary']:,} words, which make {found['coverage']:.1%} of its text"
        )
    shown = [
        f"{n:,} {name}"
        for name, n in found.items()
        if name in ("documents", "words") or "grams" in name
    ]
    say(f"wrote {out}: {', '.join(shown)}")
    if found["words"] < _SMALL_CORPUS and not (mix or ngram):
        _suggest_mixing(out)


def _suggest_mixing(out: Path) -> None:
    """Suggest `--mix english` for a small corpus that may be English."""
    from multispan.lm.bundle.folder import Bundle
    from multispan.text.language import ENGLISH, UNDETERMINED

    if Bundle(out).vocabulary.normaliser.language in (ENGLISH, UNDETERMINED):
        say("this corpus is small; if it is in English, add --mix english for a far better model")


def _counts(given: str | None) -> list[int]:
    """Parse the counts of `--prune`."""
    try:
        return [int(count) for count in (given or "").replace(",", " ").split()]
    except ValueError:
        raise InputError(f"--prune takes counts, such as 0,0,1, not {given!r}") from None


def extend(
    corpus: Corpus,
    model: Annotated[Path, Option(help="The bundle, trained on this same corpus.")],
    method: Annotated[list[str], Option(help="A method that it lacks. May be repeated.")],
    memory: Memory = None,
    encoding: Encoding = None,
    text_column: TextColumn = "text",
) -> None:
    """Add a method to a bundle."""
    from multispan.lm.bundle.built_in import is_built_in, locate
    from multispan.training.pipeline import extend_bundle
    from multispan.training.settings import Job, Reading

    if model.is_file():
        raise InputError("an n-gram cannot be extended; train a bundle around it with --ngram")
    if is_built_in(model := locate(model)):
        raise InputError("the built-in model cannot be extended; train a bundle with --mix english")
    with progress_bars() as progress:
        job = Job(memory=memory, reading=Reading(encoding, text_column))
        extend_bundle(corpus, model, method, job, progress)
    say(f"{model} has {', '.join(method)}")


def demo(
    out: Annotated[
        Path | None, Option(help="The bundle to write. Default: in your data folder.")
    ] = None,
) -> None:
    """Train a small bundle on old speeches, unless it is there already, and print its path."""
    from platformdirs import user_data_path

    from multispan.training.demo import ensure_demo

    out = out or user_data_path("multispan") / "demo"
    with progress_bars() as progress:
        ensure_demo(out, progress)
    print(out)
