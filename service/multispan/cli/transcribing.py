"""`transcribe`."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from multispan.cli import options as shared
from multispan.cli.console import progress_bars, say
from multispan.cli.listening import WHISPER_HELP, ComputeType, Device
from multispan.cli.results import FORMAT_HELP, OutputFormat, write_results
from multispan.errors import FormatError, InputError
from multispan.options import TranscriptOptions
from multispan.records import Ranking, Utterance

if TYPE_CHECKING:
    from multispan.audio.transcription import Choose, Transcriber
    from multispan.client import Client
    from multispan.client.calls import SessionOptions


@shared.with_groups
def transcribe(
    audio: Annotated[list[Path], Argument(help="Recordings, in any format that FFmpeg reads.")],
    whisper: Annotated[str, Option(help=WHISPER_HELP)],
    bundle: shared.ModelOptions,
    second: shared.NeuralOptions,
    asked: Annotated[TranscriptOptions, {"repair": True}],
    server: Annotated[
        str | None, Option(help="A Multispan server's URL, to use in place of --model.")
    ] = None,
    api_key: Annotated[str | None, Option(envvar="MULTISPAN_API_KEY", help="For --server.")] = None,
    phrases: shared.PhraseFile = None,
    context: shared.ContextFiles = None,
    profile: shared.Profile = None,
    beam_size: Annotated[int, Option(min=1, max=50, help="Whisper's, and the lists' length.")] = 5,
    language: Annotated[str | None, Option(help="A code such as de. Default: detected.")] = None,
    device: Device = "cpu",
    compute_type: ComputeType = "int8",
    output_format: Annotated[OutputFormat, Option(help=FORMAT_HELP)] = OutputFormat.jsonl,
) -> None:
    """Turn recordings into text, with Whisper and a session for each."""
    from multispan.audio.transcription import Transcriber, choosing_in
    from multispan.audio.whisper import Whisper
    from multispan.client import Client
    from multispan.files.folders import files_under
    from multispan.formats.context import read_context
    from multispan.formats.phrases import read_phrases
    from multispan.model.cascade import warn_of_timeouts
    from multispan.model.document import DocumentSettings, DocumentStart
    from multispan.model.model import bundle_of
    from multispan.model.options import Options

    files = [file for path in audio for file in files_under(path)]
    if len(files) > 1 and output_format in ("srt", "vtt"):
        raise InputError("subtitles are for one recording; give one at a time")
    if server and second.neural:
        raise InputError("--neural needs the model in this process, so it cannot go with --server")
    terms, text = read_phrases(phrases, None) if phrases else [], read_context(context or ())
    transcriber = Transcriber(Whisper(whisper, device, compute_type), beam_size, language)
    found: list[tuple[Utterance, Ranking]] = []
    failures = 0
    with ExitStack() as stack:
        if server:
            client = stack.enter_context(Client(server, api_key=api_key))
            settings: SessionOptions = {"phrases": terms, "context": text}
            if profile:
                settings["profile"] = profile
        else:
            chosen = DocumentSettings(phrases=terms, profile=profile)
            start = DocumentStart(bundle_of(bundle.open(second)), chosen, text)
            options = Options(recombine=True, neural=None, **asked)
        progress = stack.enter_context(progress_bars())
        for file in files:
            with (
                _choosing_on(client, settings, asked)
                if server
                else nullcontext(choosing_in(start(), options))
            ) as choose:
                try:
                    found += list(_results(transcriber, file, choose, partial(progress, file.name)))
                except FormatError as error:
                    if len(files) == 1:
                        raise
                    say(f"error: {error}")
                    failures += 1
    write_results(found, output_format)
    warn_of_timeouts(ranking for _, ranking in found)
    if failures:
        say(f"{failures} of {len(files)} recordings could not be read, and were left out")
        raise Exit(1)


def _results(
    transcriber: "Transcriber", file: Path, choose: "Choose", progress: Callable[[float], None]
) -> Iterator[tuple[Utterance, Ranking]]:
    """Transcribe one file, and yield each utterance with its ranking."""
    from multispan.audio.decoding import Recording

    recording = Recording(file)
    progress(0)
    for utterance, ranking, segment in transcriber.transcribe(recording, file.stem, choose):
        if segment.span[1] < recording.duration:
            progress(segment.span[1] / recording.duration)
        yield utterance, ranking
    progress(1)


@contextmanager
def _choosing_on(
    client: "Client", settings: "SessionOptions", asked: TranscriptOptions
) -> Iterator["Choose"]:
    """Choose in a session of a server, which is sent text alone and so cannot listen."""
    with client.session(**settings) as session:
        yield lambda utterance, _: session.rescore(
            utterance.hypotheses,
            recombine=True,
            scores="sum",
            confidence=True,
            commit=True,
            **asked,
        )
