"""`rescore`, `repair_file` and `combine`."""

import os
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Unpack

from multispan.errors import InputError, MultispanWarning
from multispan.formats.inputs import AnyPath, read_utterances
from multispan.formats.output.copies import ChangedLine, changed_lines, copy_of
from multispan.formats.output.writers import needs_words, written
from multispan.formats.recordings.batch import (
    Listen,
    Rescorer,
    SessionStart,
    spoken_order,
)
from multispan.formats.recordings.combining import combine_transcripts, rewritten
from multispan.formats.recordings.pairing import paired_recordings
from multispan.lm.methods import DEFAULT
from multispan.lm.neural.cascade import warn_of_timeouts
from multispan.model import Model
from multispan.options import BatchOptions, Options, WritingOptions, takes_options
from multispan.records import A_FEW_NAMES, Ranking, Utterance, unknown_words_warning
from multispan.session import SessionSettings

_MANY_UNKNOWN = 0.1
"""The share of unknown words at which the model is probably for another language."""


@dataclass(frozen=True)
class RepairedFile:
    """What `repair_file` gives."""

    content: bytes
    """The whole file, to be saved as it is."""
    changes: list[ChangedLine]


@takes_options(BatchOptions)
def rescore(
    model: Model,
    utterances: Sequence[Utterance],
    *,
    method: str = DEFAULT,
    forgetting: float | None = None,
    phrases: Sequence[str] = (),
    whole_recording: bool = False,
    confidence: bool = False,
    profile: str | None = None,
    jobs: int = 1,
    context: str = "",
    audio: AnyPath | None = None,
    whisper: AnyPath | None = None,
    device: str = "cpu",
    compute_type: str = "int8",
    **options: Unpack[BatchOptions],
) -> list[Ranking]:
    """Return a ranking for each utterance, in the order given.

    Each document is one session.

    Args:
        model: An open bundle.
        utterances: As `read_utterances` gives them.
        method: How the document so far is used.
        forgetting: λ, in (0, 1]. Default: the method's own.
        phrases: Names and terms to favour, and to repair toward.
        whole_recording: Whether later utterances inform earlier ones, in a second pass.
        confidence: Whether to give each word's confidence and times.
        profile: The name of one decoder's weights.
        jobs: Processes, which each take whole documents. With `audio` there is one.
        context: Text that each document starts from.
        audio: The recording to check repairs against, or a folder of them, paired by name.
        whisper: The model that listens: a folder of faster-whisper's weights, or a size's name.
        device: Where it runs: `cpu`, `cuda` or `auto`.
        compute_type: Its number format, such as `int8` or `float16`.
    """
    settings = SessionSettings(method, forgetting, phrases, profile)
    start = SessionStart(model, settings, context)
    asked = Options(confidence=confidence, **options)
    listen = listener_for(readable(utterances), asked, audio, whisper, device, compute_type)
    rankings = Rescorer(start, asked, whole_recording, listen=listen).rankings(utterances, jobs)
    warn_of_unknown_words(rankings)
    warn_of_timeouts(rankings)
    return rankings


def repair_file(
    model: Model,
    path: AnyPath,
    *,
    output_format: str = "same",
    format: str | None = None,
    encoding: str | None = None,
    **options: Any,
) -> RepairedFile:
    """Repair a transcript, and return the file with only the repaired words changed.

    Text, subtitles and Whisper's JSON keep every other byte. Any other input gives plain text.
    Nothing is written to disk.

        repaired = repair_file(model, "call.vtt", phrases=["Kubernetes"])
        Path("mended.vtt").write_bytes(repaired.content)

    Args:
        model: An open bundle.
        path: The file to read.
        output_format: `same`, or any other of the command's formats to convert it.
        format: The input's format, if it is not recognised.
        encoding: Its code page, if it is not Unicode.
        options: Those of `rescore`, such as `phrases`, `audio` and `whisper`.
    """
    options = {"confidence": needs_words(output_format), **options, "repair": True}
    utterances = read_utterances(path, format=format, encoding=encoding)
    found = list(zip(utterances, rescore(model, utterances, **options), strict=True))
    copy = copy_of(found)
    return RepairedFile(written(found, output_format, copy=copy), changed_lines(found, copy))


@takes_options(WritingOptions)
def combine(
    model: Model,
    outputs: Sequence[Sequence[Utterance]],
    *,
    method: str = DEFAULT,
    phrases: Sequence[str] = (),
    names: Sequence[str] | None = None,
    progress: Callable[[float], None] | None = None,
    **options: Unpack[WritingOptions],
) -> list[tuple[Utterance, Ranking]]:
    """Return each recording and its combined transcript.

    Args:
        model: An open bundle.
        outputs: Each recogniser's utterances.
        method: How the document so far is used.
        phrases: Names and terms to favour.
        names: What to call each recogniser in a warning. Default: its number.
        progress: Told the share that is done, as the work goes on.
    """
    names = names or [f"input {number + 1}" for number in range(len(outputs))]
    recordings = paired_recordings([readable(own) for own in outputs], names)
    found: dict[int, Ranking] = {}

    def report(share: float) -> None:
        if progress:
            progress((len(found) + share) / len(recordings))

    for numbers in spoken_order(recordings):
        session = model.session(method=method, phrases=phrases)
        for number in numbers:
            found[number] = combine_transcripts(session, recordings[number].hypotheses, report)
            if any(options.values()):
                found[number] = rewritten(session, found[number], Options(neural=False, **options))
    return [(recording, found[number]) for number, recording in enumerate(recordings)]


def listener_for(
    utterances: Sequence[Utterance],
    options: Options,
    audio: AnyPath | None,
    whisper: AnyPath | None,
    device: str,
    compute_type: str | None,
) -> Listen | None:
    """Load Whisper to listen to the utterances' audio, if any is given."""
    if not (audio or whisper):
        return None
    if not (audio and whisper):
        raise InputError("--audio and --whisper go together: a recording, and what listens to it")
    if not options.repair:
        raise InputError("--audio checks repairs; add --repair, or use `multispan repair`")
    recordings = {utterance.recording or utterance.doc for utterance in utterances}
    if Path(audio).is_file() and len(recordings) > 1:
        message = f"the input is of {len(recordings)} recordings, so --audio must be a folder"
        raise InputError(message, field="audio")
    from multispan.audio.listener import Listener
    from multispan.audio.whisper import Whisper

    return Listener(Path(audio), Whisper(os.fspath(whisper), device, compute_type))


def warn_of_unknown_words(rankings: Iterable[Ranking]) -> None:
    """Warn if the model lacks many of the words of some rankings."""
    counts = [(ranking.unknown_words, ranking.words_scored) for ranking in rankings]
    warn_if_many_unknown(sum(unknown for unknown, _ in counts), sum(words for _, words in counts))


def warn_if_many_unknown(unknown: int, words: int) -> None:
    """Warn if so many words are unknown that the model is probably for another language."""
    if unknown > max(_MANY_UNKNOWN * words, A_FEW_NAMES):
        warnings.warn(unknown_words_warning(unknown, words), MultispanWarning, stacklevel=3)


def readable(utterances: Sequence[Utterance]) -> Sequence[Utterance]:
    """Return the utterances, or raise the error of the first that could not be read."""
    for utterance in utterances:
        if utterance.error:
            raise utterance.error
    return utterances
