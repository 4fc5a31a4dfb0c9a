"""Finding recordings, and counting a recogniser's errors on a test set of them."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from multispan.audio.segments import Decoding, SpeechModel
from multispan.audio.transcription import Chooser, Transcriber, choosing_in
from multispan.errors import InputError
from multispan.evaluation.measuring import tokeniser_for
from multispan.evaluation.report import Evaluation, Scoresheet, compared
from multispan.evaluation.tokens import Normalisation, Unit
from multispan.formats.recordings.batch import SessionStart
from multispan.formats.references import attach_references, share_out
from multispan.formats.source import ReadOptions
from multispan.lm.methods import DEFAULT, FIRST_PASS
from multispan.model import Model
from multispan.options import Options
from multispan.records import Hypothesis, Ranking, Scored, Utterance
from multispan.session import SessionSettings
from multispan.text.files.folders import files_under
from multispan.text.letters import one_field


def recordings_under(path: Path) -> list[Path]:
    """Return a file itself, or those in a folder that have the suffix of a recording."""
    from multispan.audio.decoding import is_recording

    if not path.is_dir():
        return [path]
    if not (found := [file for file in files_under(path) if is_recording(file)]):
        raise InputError(f"there are no recordings in {path}")
    return found


def with_references(
    paths: Sequence[Path], references: Path, encoding: str | None
) -> dict[Path, Utterance]:
    """Return an utterance with no text for each recording, which has its whole reference."""
    files = [file for path in paths for file in recordings_under(path)]
    names = [one_field(file.stem) for file in files]
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(f"two recordings are called {repeated[0]!r}, so they share a reference")
    wholes = [Utterance(name, [Hypothesis("")], doc=name, recording=name) for name in names]
    attach_references(wholes, references, ReadOptions(encoding))
    return dict(zip(files, wholes, strict=True))


def evaluate_recordings(
    model: Model,
    recordings: dict[Path, Utterance],
    recogniser: SpeechModel,
    *,
    beam: int | None,
    forgetting: float | None,
    phrases: Sequence[str],
    profile: str | None,
    context: str,
    repair_threshold: float | None,
    unit: Unit | None,
    normalisation: Normalisation | None,
    language: str | None,
) -> Evaluation:
    """Compare a recogniser's own errors with those of `transcribe`, on `with_references`."""
    start = SessionStart(model, SessionSettings(DEFAULT, forgetting, phrases, profile), context)
    options = Options(repair=True, recombine=True, repair_threshold=repair_threshold)
    decoding = Decoding(beam, recogniser.known_languages([language or "auto"]))
    transcriber, utterances, ours = Transcriber(recogniser, decoding), [], []
    for file, whole in recordings.items():
        chooser = choosing_in(start(), options)
        for utterance, ranking in _stretches(file, whole, transcriber, chooser):
            utterances.append(utterance)
            ours.append(ranking)
    rankings = {FIRST_PASS: list(map(_unranked, utterances)), DEFAULT: ours}
    tokens = tokeniser_for(model, utterances, unit, normalisation, language)
    sheet = Scoresheet(utterances, tokens)
    return compared(model, [DEFAULT], rankings.__getitem__, phrases, sheet)[0]


def _stretches(
    file: Path, whole: Utterance, transcriber: Transcriber, chooser: Chooser
) -> list[tuple[Utterance, Ranking]]:
    """Return each stretch, with the recogniser's own text and its share of the reference.

    A recording in which no speech is heard is one empty utterance, so that its words count.
    """
    from multispan.audio.decoding import Recording

    heard = transcriber.transcribe(Recording(file), whole.id, chooser)
    found = [
        (replace(utterance, hypotheses=[Hypothesis(segment.first_pass)]), ranking)
        for utterance, ranking, segment in heard
    ] or [(whole, _unranked(whole))]
    share_out(whole.reference or "", [utterance for utterance, _ in found])
    return found


def _unranked(utterance: Utterance) -> Ranking:
    return Ranking([Scored(0, utterance.hypotheses[0].text, 0, 0, 1)], False, 0, 0)
