"""The one path of `repair` and `rescore`: from the inputs to standard output, or to a folder."""

import sys
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeAlias

from typer import Exit, Option

from multispan.cli import options as shared
from multispan.cli.console import counted, progress_bars, say
from multispan.cli.destinations import OutputFolder, Task
from multispan.cli.inputs import InputOptions
from multispan.cli.options import AudioPath, ComputeType, Device, WhisperName
from multispan.cli.results import (
    exit_if_any_failed,
    say_assumed,
    warn_if_phrases_are_idle,
    write_results,
)
from multispan.errors import InputError, MultispanError
from multispan.options import Options

if TYPE_CHECKING:
    from multispan.formats.recordings.batch import Listen
    from multispan.records import Lattice, Ranking, Utterance
    from multispan.session import Session

OutFolder: TypeAlias = Annotated[
    Path | None,
    Option(metavar="DIR", help="A folder to get a file for each input. Default: standard output."),
]


@dataclass
class BatchSettings(shared.Knowledge):
    """The options that `repair` and `rescore` share."""

    audio: AudioPath = None
    whisper: WhisperName = None
    device: Device = "cpu"
    compute_type: ComputeType = None
    whole_recording: shared.WholeRecording = False
    method: shared.OneMethod = "multispan"
    forgetting: shared.Forgetting = None
    profile: shared.Profile = None
    jobs: shared.Jobs = 1


@dataclass
class Batch:
    """One run of `repair` or `rescore`."""

    inputs: InputOptions
    settings: BatchSettings
    options: Options
    output_format: str
    out: Path | None
    n_best: int = 1
    save_lattice: Callable[[str, "Lattice"], None] | None = None
    _rankings: list["Ranking"] = field(default_factory=list, init=False)
    _listen: "Listen | None" = field(default=None, init=False)
    _failures: int = field(default=0, init=False)

    def run(self, bundle: shared.ModelOptions, second: shared.NeuralOptions) -> None:
        """Read, rank and write. With a folder, a file that fails is reported and the rest go on."""
        from multispan.formats.recordings.batch import SessionStart
        from multispan.formats.recordings.rescoring import listener_for, warn_of_unknown_words
        from multispan.lm.neural.cascade import warn_of_timeouts
        from multispan.session import SessionSettings

        _start_numba_without_scipy()
        settings = self.settings
        phrases, context = settings.read(self.inputs.encoding)
        tasks = self._tasks()
        utterances = [utterance for task in tasks for utterance in task.utterances]
        self._listen = listener_for(
            utterances,
            self.options,
            settings.audio,
            settings.whisper,
            settings.device,
            settings.compute_type,
        )
        if phrases and utterances and not self.options.repair:
            warn_if_phrases_are_idle(utterances)
        chosen = SessionSettings(settings.method, settings.forgetting, phrases, settings.profile)
        start = SessionStart(bundle.open(second), chosen, context)
        # Processes take whole documents, so they need all the files at once.
        for group in (
            [tasks] if settings.jobs > 1 and not self._listen else [[task] for task in tasks]
        ):
            self._attempt(partial(self._work_on, group, start))
        kinds = Counter(r.scores for r in self._rankings if len(r.hypotheses) > 1)
        say_assumed(kinds, self.options.scores)
        warn_of_unknown_words(self._rankings)
        warn_of_timeouts(self._rankings)
        if self._failures:
            say(f"{counted(self._failures, 'input')} failed, and gave no output")
        exit_if_any_failed(utterances)
        if self._failures:
            raise Exit(1)

    def _tasks(self) -> list[Task]:
        """Read the inputs into tasks: one in all, or with `--out` one for each file."""
        if self.out is None:
            utterances = self.inputs.read()
            if self.output_format == "same" and _has_several_files(utterances):
                raise InputError("there are several files; give --out DIR to get one for each")
            return [Task("rescoring", utterances, None)]
        folder = OutputFolder(self.out, self.inputs, self.settings.phrases, self.output_format)
        for path in self.inputs.paths:
            self._attempt(partial(folder.add, path, self._attempt))
        return folder.tasks

    def _attempt(self, work: Callable[[], None]) -> None:
        """Do one file's work. With `--out`, report its failure and go on."""
        try:
            work()
        except (MultispanError, OSError) as error:
            if self.out is None:
                raise
            say(f"error: {error}")
            self._failures += 1

    def _work_on(self, tasks: Sequence[Task], start: Callable[[], "Session"]) -> None:
        """Rank the tasks' utterances together, and write each task's results."""
        found = dict(self._ranked(tasks, start))
        first = 0
        for task in tasks:
            numbered = enumerate(task.utterances, first)
            results = [(utterance, found[n]) for n, utterance in numbered if n in found]
            self._attempt(
                partial(write_results, results, self.output_format, self.n_best, task.file)
            )
            first += len(task.utterances)
        self._rankings += [replace(ranking, words=None) for ranking in found.values()]

    def _ranked(
        self, tasks: Sequence[Task], start: Callable[[], "Session"]
    ) -> Iterator[tuple[int, "Ranking"]]:
        """Yield each utterance's ranking, with its number among all the tasks' utterances."""
        from multispan.formats.output.writers import needs_words
        from multispan.formats.recordings.batch import Rescorer

        # Two files of one name are still two documents.
        utterances = [
            replace(utterance, doc=f"{number} {utterance.doc}") if number else utterance
            for number, task in enumerate(tasks)
            for utterance in task.utterances
        ]
        settings = self.settings
        options = replace(self.options, confidence=needs_words(self.output_format))
        rescorer = Rescorer(start, options, settings.whole_recording, listen=self._listen)
        with progress_bars() as bars:
            progress = partial(bars, tasks[0].name if len(tasks) == 1 else "rescoring")
            for number, ranking, lattice in rescorer.numbered(utterances, settings.jobs, progress):
                if self.save_lattice and lattice:
                    self.save_lattice(utterances[number].id, lattice)
                yield number, ranking


def _start_numba_without_scipy() -> None:
    """Keep Numba from importing SciPy's linear algebra, which is a tenth of a short run.

    It does that at its first call, to choose how to compile `np.convolve`. No kernel uses that.
    """
    if (blas := "scipy.linalg.cython_blas") not in sys.modules:
        sys.modules[blas] = None  # type: ignore[assignment]
        try:
            import_module("numba.np.arraymath")
        finally:
            del sys.modules[blas]


def _has_several_files(utterances: Sequence["Utterance"]) -> bool:
    """Whether one output would lose the layout of some file."""
    return len({utterance.origin and utterance.origin.file for utterance in utterances}) > 1
