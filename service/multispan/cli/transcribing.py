"""`transcribe`."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Unpack

from typer import Argument, Context, Exit, Option

from multispan.cli import options as shared
from multispan.cli.batches import OutFolder
from multispan.cli.console import counted, progress_bars, say
from multispan.cli.destinations import Destinations
from multispan.cli.results import OutputFormat, write_results
from multispan.errors import FormatError, InputError
from multispan.options import Options, TranscriptOptions, takes_options
from multispan.records import Ranking, Utterance
from multispan.text.files.folders import files_under

if TYPE_CHECKING:
    from multispan.audio.transcription import Chooser, Transcriber
    from multispan.client import Client
    from multispan.client.calls import SessionOptions

_FORMAT_HELP = "`text` is Kaldi's. Default: `plain` text on a terminal, and otherwise `jsonl`."


@takes_options(TranscriptOptions, repair=True)
def transcribe(
    call: Context,
    audio: Annotated[
        list[Path],
        Argument(metavar="AUDIO...", help="Recordings that FFmpeg reads, or folders of them."),
    ],
    speech: shared.SpeechOptions,
    bundle: shared.ModelOptions,
    second: shared.NeuralOptions,
    known: shared.Knowledge,
    server: Annotated[
        str | None, Option(metavar="URL", help="A Multispan server, to use in place of --model.")
    ] = None,
    api_key: Annotated[str | None, Option(envvar="MULTISPAN_API_KEY", help="For --server.")] = None,
    profile: shared.Profile = None,
    beam_size: Annotated[
        int | None, Option(min=1, max=50, help="Default: 4; 24 for CTC, and 5 for --whisper.")
    ] = None,
    language: Annotated[str | None, "A code such as de. Default: detected."] = None,
    out: OutFolder = None,
    output_format: Annotated[OutputFormat, Option(help=_FORMAT_HELP, show_default=False)] = "jsonl",
    **asked: Unpack[TranscriptOptions],
) -> None:
    """Turn recordings into text, with a recogniser and a session for each."""
    from multispan.audio.segments import Decoding
    from multispan.audio.transcription import Transcriber, choosing_in
    from multispan.client import Client
    from multispan.formats.output.writers import name_for
    from multispan.formats.recordings.batch import SessionStart
    from multispan.lm.neural.cascade import warn_of_timeouts
    from multispan.session import SessionSettings

    source = call.get_parameter_source("output_format")
    is_for_a_reader = source and source.name == "DEFAULT" and not out and sys.stdout.isatty()
    if is_for_a_reader or output_format == "same":
        output_format = "plain"
    recordings = _recordings(audio)
    if len(recordings) > 1 and output_format in ("srt", "vtt") and not out:
        raise InputError("subtitles are for one recording; give --out DIR to get a file for each")
    if server and second.neural:
        raise InputError("--neural needs the model in this process, so it cannot go with --server")
    terms, text = known.read(None)
    beside = [
        file
        for path in (known.phrases, *(known.context or ()))
        if path
        for file in files_under(path)
    ]
    inputs = [file for file in (*beside, *(file for file, _ in recordings)) if file.exists()]
    destinations = Destinations(out, inputs) if out else None
    model = speech.open()
    languages = model.known_languages([language or "auto"])
    decoding = Decoding(beam_size, languages, is_dictated=asked["spoken_punctuation"])
    transcriber = Transcriber(model, decoding)
    found: list[tuple[Utterance, Ranking]] = []
    failures = 0
    with ExitStack() as stack:
        session: Callable[[], AbstractContextManager[Chooser]]
        if server:
            client = stack.enter_context(Client(server, api_key=api_key))
            settings: SessionOptions = {"phrases": terms, "context": text, "profile": profile}
            session = partial(_choosing_on, client, client.model()["language"], settings, asked)
        else:
            chosen = SessionSettings(phrases=terms, profile=profile)
            start = SessionStart(bundle.open(second), chosen, text)
            options = Options(recombine=True, **asked)
            session = lambda: nullcontext(choosing_in(start(), options))  # noqa: E731
        progress = stack.enter_context(progress_bars())
        for file, name in recordings:
            try:
                result = destinations and destinations.claim(
                    file, name_for(_bare(name), (), output_format)
                )
                with session() as chooser:
                    own = _results(transcriber, file, name, chooser, partial(progress, str(name)))
                if result:
                    write_results(own, output_format, file=result)
                found += own
            except FormatError as error:
                if len(recordings) == 1:
                    raise
                say(f"error: {error}")
                failures += 1
    if not out:
        write_results(found, output_format)
    warn_of_timeouts(ranking for _, ranking in found)
    if failures:
        say(f"{failures} of {counted(len(recordings), 'recording')} failed, and gave no text")
        raise Exit(1)


def _recordings(paths: Sequence[Path]) -> list[tuple[Path, Path]]:
    """List each recording, with its name: the file's own, or its path within its folder."""
    from multispan.evaluation.recordings import recordings_under

    found = []
    for path in paths:
        own, folder = recordings_under(path), path if path.is_dir() else path.parent
        found += [(file, file.relative_to(folder)) for file in own]
        if others := len(files_under(path)) - len(own):
            say(f"{path}: passed over {counted(others, 'file')} with no suffix of a recording")
    return found


def _bare(name: Path) -> Path:
    """Return a recording's name with a suffix that a result's can replace, as `.mp3` cannot."""
    return name.with_suffix(".audio")


def _results(
    transcriber: "Transcriber",
    file: Path,
    name: Path,
    chooser: "Chooser",
    progress: Callable[[float], None],
) -> list[tuple[Utterance, Ranking]]:
    """Transcribe one file, say what language it is in, and return each utterance's ranking."""
    from multispan.audio.decoding import Recording

    recording, found = Recording(file), list[tuple[Utterance, Ranking]]()
    progress(0)
    stem = name.with_suffix("").as_posix()
    for utterance, ranking, segment in transcriber.transcribe(recording, stem, chooser):
        if not found:
            say(f"{file}: the language is {segment.language}")
        if segment.span[1] < recording.duration:
            progress(segment.span[1] / recording.duration)
        found.append((utterance, ranking))
    progress(1)
    if not found:
        say(f"{file}: no speech was heard")
    return found


@contextmanager
def _choosing_on(
    client: "Client", language: str, settings: "SessionOptions", asked: TranscriptOptions
) -> Iterator["Chooser"]:
    """Choose in a session of a server, which is sent text alone and so cannot steer or listen."""
    from multispan.audio.transcription import Chooser

    with client.session(**settings) as session:
        rank = partial(session.rescore, recombine=True, scores="sum", confidence=True, commit=True)
        yield Chooser(lambda utterance, _: rank(utterance.hypotheses, **asked), language)
