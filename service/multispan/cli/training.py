"""`train`, `extend` and `demo`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, TypeAlias

from typer import Argument

from multispan.cli.console import progress_bars, say
from multispan.cli.options import Encoding, Language, TextColumn
from multispan.errors import InputError
from multispan.training.settings import Job, Reading, Settings

Corpus: TypeAlias = Annotated[
    list[Path], Argument(help="Text, JSON Lines or CSV: files or folders.")
]
Memory: TypeAlias = Annotated[
    str | None, "The most to use, such as 1.5G. Default: 70% of what there is."
]

_SMALL_CORPUS = 2_000_000
"""Words. The demo has about as many, and lacks everyday ones."""


def train(
    corpus: Corpus,
    out: Annotated[Path, "The bundle to write."],
    settings: Settings,
    ngram: Annotated[Path | None, "Your own ARPA file or KenLM binary."] = None,
    language: Language = None,
    method: Annotated[
        list[str] | None, "Also train joint-chain, topic-maxent or topic-tree."
    ] = None,
    prune: Annotated[str | None, "Drop n-grams seen at most this often, by order: 0,0,1."] = None,
    only: Annotated[list[str] | None, "Train this method and no others. May be repeated."] = None,
    arpa: Annotated[bool, "Keep a copy of the n-gram that KenLM can load."] = True,
    mix: Annotated[
        Path | None, "A general model to mix with: english, a bundle or an ARPA file."
    ] = None,
    memory: Memory = None,
    scheduler: Annotated[
        str | None, "A Dask scheduler, whose workers share the corpus and --out."
    ] = None,
    encoding: Encoding = None,
    text_column: TextColumn = "text",
) -> None:
    """Train a bundle from documents."""
    from multispan.training.pipeline import train_bundle

    settings = replace(settings, prune=_counts(prune))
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
        say(
            "this corpus is small; if it is English, --mix english adds the words that it lacks. "
            "On 130,000 words of podcasts, that gave 11% less perplexity than the built-in model"
        )


def _counts(given: str | None) -> list[int]:
    """Parse the counts of `--prune`."""
    try:
        return [int(count) for count in (given or "").replace(",", " ").split()]
    except ValueError:
        raise InputError(f"--prune takes counts, such as 0,0,1, not {given!r}") from None


def extend(
    corpus: Corpus,
    model: Annotated[Path, "The bundle, trained on this same corpus."],
    method: Annotated[list[str], "A method that it lacks. May be repeated."],
    memory: Memory = None,
    encoding: Encoding = None,
    text_column: TextColumn = "text",
) -> None:
    """Add a method to a bundle."""
    from multispan.lm.bundle.built_in import is_built_in, locate
    from multispan.training.pipeline import extend_bundle

    if model.is_file():
        raise InputError("an n-gram cannot be extended; train a bundle around it with --ngram")
    if is_built_in(model := locate(model)):
        raise InputError("the built-in model cannot be extended; train a bundle with --mix english")
    with progress_bars() as progress:
        job = Job(memory=memory, reading=Reading(encoding, text_column))
        extend_bundle(corpus, model, method, job, progress)
    say(f"{model} has {', '.join(method)}")


def demo(
    out: Annotated[Path | None, "The bundle to write. Default: in your data folder."] = None,
) -> None:
    """Train a small bundle on old speeches, unless it is there already, and print its path."""
    from platformdirs import user_data_path

    from multispan.training.demo import ensure_demo

    out = out or user_data_path("multispan") / "demo"
    with progress_bars() as progress:
        ensure_demo(out, progress)
    print(out)
