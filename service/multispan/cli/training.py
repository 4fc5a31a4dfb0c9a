"""`train`, `extend` and `demo`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, TypeAlias

from typer import Argument, Option

from multispan.cli.console import progress_bars, say
from multispan.cli.options import Encoding, Language, TextColumn

Corpus: TypeAlias = Annotated[
    list[Path], Argument(help="Text, JSON Lines or CSV: files or folders.")
]


class Weighting(StrEnum):
    log = "log"
    linear = "linear"


def train(
    corpus: Corpus,
    out: Annotated[Path, Option(help="The bundle to write.")],
    order: Annotated[int, Option(help="Of the n-gram: 2 to 5.")] = 3,
    rank: Annotated[int, Option(help="Of the LSA space.")] = 125,
    ngram: Annotated[Path | None, Option(help="Your own ARPA file or KenLM binary.")] = None,
    language: Language = None,
    method: Annotated[
        list[str] | None, Option(help="Also train topic-maxent or topic-tree.")
    ] = None,
    run_words: Annotated[int, Option(help="Least words in an LSA document.")] = 500,
    space_words: Annotated[
        int, Option(help="How many of the commonest words get vectors.")
    ] = 40_000,
    weighting: Annotated[Weighting, Option(help="Of the matrix's counts.")] = Weighting.log,
    word_clusters: Annotated[int, Option(help="K, for `word` and `joint`.")] = 100,
    document_clusters: Annotated[int, Option(help="L, for `document` and `joint`.")] = 100,
    topics: Annotated[int, Option(help="For the topic methods and a session's topics.")] = 100,
    seed: int = 0,
    encoding: Encoding = None,
    text_column: TextColumn = "text",
) -> None:
    """Train a bundle from documents."""
    from multispan.training.data import Settings
    from multispan.training.pipeline import train_bundle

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
    )
    with progress_bars() as progress:
        found = train_bundle(
            corpus,
            out,
            settings,
            ngram=ngram,
            language=language,
            extra_methods=method or (),
            encoding=encoding,
            text_column=text_column,
            progress=progress,
        )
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


def extend(
    corpus: Corpus,
    model: Annotated[Path, Option(help="The bundle, trained on this same corpus.")],
    method: Annotated[list[str], Option(help="topic-maxent or topic-tree.")],
    encoding: Encoding = None,
    text_column: TextColumn = "text",
) -> None:
    """Add one of the costly methods to a bundle."""
    from multispan.training.pipeline import extend_bundle

    with progress_bars() as progress:
        extend_bundle(
            corpus, model, method, encoding=encoding, text_column=text_column, progress=progress
        )
    say(f"{model} has {', '.join(method)}")


def demo(
    out: Annotated[Path | None, Option(help="Default: in your data folder.")] = None,
) -> None:
    """Build the small demo bundle, unless it is there already, and print its path."""
    print(demo_bundle(out))


def demo_bundle(out: Path | None = None) -> Path:
    from platformdirs import user_data_path

    from multispan.training.demo import ensure_demo

    out = out or user_data_path("multispan") / "demo"
    with progress_bars() as progress:
        ensure_demo(out, progress)
    return out


def default_bundle() -> Path:
    say("no --model was given, so this uses the demo, which is too small for real use")
    return demo_bundle()
