"""From paths to utterances that are grouped into documents and have their references."""

import logging
import os
import warnings
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import TypeAlias

from multispan.errors import InputError, MultispanWarning
from multispan.formats.grouping import group
from multispan.formats.reading import read_path
from multispan.formats.references import attach_references
from multispan.formats.source import ReadOptions
from multispan.formats.symbols import read_symbols
from multispan.lm.ngram.kenlm_engine import Kenlm
from multispan.records import Lattice, Utterance
from multispan.search.lattices.old_model import sentence_logprob, with_old_model
from multispan.text.alphabet import Alphabet, Tokens

AnyPath: TypeAlias = str | os.PathLike[str]

_log = logging.getLogger("multispan")


def as_paths(paths: AnyPath | Iterable[AnyPath]) -> list[Path]:
    """Return one path, or several, as a list of `Path`."""
    return [Path(paths)] if isinstance(paths, str | os.PathLike) else list(map(Path, paths))


def read_utterances(
    paths: AnyPath | Iterable[AnyPath],
    *,
    format: str | None = None,
    references: AnyPath | None = None,
    doc_pattern: str | None = None,
    segments: AnyPath | None = None,
    encoding: str | None = None,
    words: AnyPath | None = None,
    acoustic_scale: float | None = None,
    frame_shift: float | None = None,
    old_lm: AnyPath | None = None,
    manifest: AnyPath | None = None,
    beam_size: int | None = None,
    keep_going: bool = False,
    tokens: Tokens | None = None,
    blank: int | None = None,
) -> list[Utterance]:
    """Read N-best lists, lattices, transcripts or CTC matrices, in input order.

    Args:
        paths: One or more files or folders. `-` is standard input.
        format: The format's name. Default: recognised from the content.
        references: Kaldi's `text`, trn, STM, a transcript, or a folder of transcripts.
        doc_pattern: A regular expression that finds the document's name in an utterance's id.
        segments: Kaldi's `segments` file, which gives recordings and times.
        encoding: Of files that have no byte-order mark. Default: UTF-8.
        words: Kaldi's `words.txt`, for integer labels. Default: the one beside the input.
        acoustic_scale: Multiplies acoustic scores, where a format keeps them apart.
        frame_shift: Seconds in a frame of a Kaldi lattice or a matrix. Default: 0.01 and 0.02.
        old_lm: The first pass's n-gram, to take out of Kaldi's graph costs.
        manifest: NeMo's manifest, which has the ids and references of its beams.
        beam_size: The most rows for each utterance in NeMo's beams.
        keep_going: Give a lattice that cannot be read as an utterance with an `error`.
        tokens: Those of the CTC model whose matrices are read, as `Session.decode` takes them.
        blank: The blank's column in those matrices. Default: recognised.

    Example:
        >>> _ = Path("lists.jsonl").write_text('{"id": "u1", "hyps": ["set sail", "set sale"]}')
        >>> [hypothesis.text for hypothesis in read_utterances("lists.jsonl")[0].hypotheses]
        ['set sail', 'set sale']
    """
    symbols = read_symbols(Path(words), encoding) if words else None
    options = ReadOptions(
        encoding,
        symbols,
        acoustic_scale,
        frame_shift,
        Path(manifest) if manifest else None,
        beam_size,
        Path(references).resolve() if references else None,
        None if tokens is None else Alphabet.of(tokens),
        blank,
    )
    found = [item for path in as_paths(paths) for item in read_path(path, format, options)]
    utterances = [item for item in found if isinstance(item, Utterance)]
    if passed_over := [str(item) for item in found if isinstance(item, Path)]:
        message = f"files that are no decoder's output were passed over ({len(passed_over)} in all)"
        warnings.warn(f"{message}: {', '.join(passed_over[:3])}", MultispanWarning, stacklevel=2)
    if not utterances:
        raise InputError(f"there are no utterances in {', '.join(map(str, as_paths(paths)))}")
    counts = Counter((utterance.doc, utterance.id) for utterance in utterances)
    if repeated := [name for (_, name), count in counts.items() if count > 1]:
        message = f"ids stand for more than one utterance ({len(repeated)} in all); the first is"
        warnings.warn(f"{message} {repeated[0]!r}", MultispanWarning, stacklevel=2)
    if old_lm:
        old = OldModel(Path(old_lm), encoding)
        for utterance in utterances:
            old.score(utterance, options.max_links)
    for utterance in utterances:
        if utterance.error and not keep_going:
            raise utterance.error
    readable = [utterance for utterance in utterances if not utterance.error]
    if how := group(readable, doc_pattern, Path(segments) if segments else None, options):
        _log.info("%s", how)
    if references:
        attach_references(utterances, Path(references), options)
    return utterances


class OldModel:
    """The first pass's n-gram, whose part in a decoder's scores is to be known."""

    def __init__(self, path: Path, encoding: str | None = None) -> None:
        self._model = Kenlm.from_any(path, encoding)

    def applied(self, lattice: Lattice, most_links: int) -> Lattice:
        """Give a Kaldi lattice its `language` scores. Any other has them already."""
        is_kaldis = lattice.kind == "graph"
        return with_old_model(lattice, self._model, most_links) if is_kaldis else lattice

    def score(self, utterance: Utterance, most_links: int) -> None:
        """Give an utterance's hypotheses, or its lattice, their `language` scores."""
        for hypothesis in utterance.hypotheses:
            hypothesis.language = sentence_logprob(self._model, hypothesis.text)
        try:
            utterance.lattice = utterance.lattice and self.applied(utterance.lattice, most_links)
        except InputError as error:
            utterance.lattice, utterance.error = None, InputError(f"{utterance.id}: {error}")
