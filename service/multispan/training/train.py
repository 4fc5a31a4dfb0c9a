"""`train`."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Literal

from multispan.formats.inputs import AnyPath, as_paths
from multispan.model import Model
from multispan.training.pipeline import train_bundle
from multispan.training.settings import Job, Reading, Settings


def train(
    corpus: AnyPath | Iterable[AnyPath],
    out: AnyPath,
    *,
    order: int = Settings.order,
    rank: int = Settings.rank,
    ngram: AnyPath | None = None,
    language: str | None = None,
    extra_methods: Sequence[str] = (),
    run_words: int = Settings.run_words,
    space_words: int = Settings.space_words,
    weighting: Literal["log", "linear"] = Settings.weighting,
    word_clusters: int = Settings.word_clusters,
    document_clusters: int = Settings.document_clusters,
    topics: int = Settings.topics,
    seed: int = Settings.seed,
    encoding: str | None = None,
    text_column: str = "text",
    prune: Sequence[int] = (),
    max_vocabulary: int | None = None,
    only_methods: Sequence[str] = (),
    arpa: bool = True,
    mix: AnyPath | None = None,
    memory: str | int | None = None,
    scheduler: str | None = None,
) -> Model:
    """Train a bundle, and open it. The options are those of `multispan train`.

    Args:
        corpus: Files and folders of documents.
        out: The bundle's folder.
        order: Of the n-gram, from 2 to 5.
        rank: Of the LSA space.
        ngram: Your own ARPA file or KenLM binary, to use in place of training one.
        language: A code such as `de`, for numbers and case. The default is guessed.
        extra_methods: Any of `joint-chain`, `topic-maxent` and `topic-tree`.
        run_words: The least number of words in an LSA document.
        space_words: How many of the commonest words get vectors.
        weighting: Of the counts in the word-document matrix.
        word_clusters: K, for the methods `word` and `joint`.
        document_clusters: L, for the methods `document` and `joint`.
        topics: How many, for the topic methods and a session's topics.
        seed: Of every random choice.
        encoding: The code page of files that are not Unicode.
        text_column: The text's column in CSV, or its field in JSON Lines.
        prune: For each order, drop the n-grams that are seen at most this often.
        max_vocabulary: Keep only so many of the commonest words.
        only_methods: Train these and no others.
        arpa: Whether to keep a copy of the n-gram that KenLM can load.
        mix: `"english"`, a bundle or an ARPA file, to interpolate with the corpus's n-gram.
        memory: A budget such as `"1.5G"`. The default is 70% of the machine's.
        scheduler: The address of a Dask scheduler, whose workers share the corpus and `out`.
    """
    settings = Settings(
        order,
        rank,
        run_words,
        space_words,
        weighting,
        word_clusters,
        document_clusters,
        topics,
        seed,
        prune,
        max_vocabulary,
    )
    given, general = (Path(file) if file else None for file in (ngram, mix))
    reading = Reading(encoding, text_column)
    job = Job(
        given, general, language, extra_methods, only_methods, arpa, memory, scheduler, reading
    )
    train_bundle(as_paths(corpus), Path(out), settings, job)
    return Model(out)
