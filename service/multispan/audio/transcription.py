"""From audio to text: a recogniser proposes, and a document steers, chooses and repairs."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, NamedTuple

from multispan.audio.confidence import confidences
from multispan.audio.segments import Decoding, Segment, SpeechModel
from multispan.audio.steering import Steering
from multispan.audio.timing import times_of
from multispan.errors import InputError
from multispan.lm.methods import FIRST_PASS
from multispan.options import Options
from multispan.ranking.repairing import Clues
from multispan.records import Ranking, Utterance
from multispan.repair.invented import invented_text
from multispan.repair.listening import Hearing
from multispan.session import Session
from multispan.text.language import UNDETERMINED
from multispan.text.letters import one_field

if TYPE_CHECKING:
    from multispan.audio.decoding import Audio


class Chooser(NamedTuple):
    """A session, as transcription uses it."""

    choose: Callable[[Utterance, Hearing | None], Ranking]
    """Ranks and repairs an utterance, and commits the winner."""
    language: str
    """That of its model, which is given no rivals to judge in any other."""
    steering: Steering | None = None
    """Its say in the search. A server's session has none."""


class Transcribed(NamedTuple):
    """One segment of a recording, as the recogniser heard it and as it was ranked."""

    utterance: Utterance
    ranking: Ranking
    segment: Segment


@dataclass(frozen=True)
class Transcriber:
    """A recogniser, and how it is to decode."""

    model: SpeechModel
    decoding: Decoding = field(default_factory=Decoding)

    def transcribe(self, audio: "Audio", name: str, chooser: Chooser) -> Iterator[Transcribed]:
        """Yield each segment, once it is ranked. `name` is the recording's, for their ids."""
        return ranked(self.model.segments(audio, self.decoding, chooser.steering), name, chooser)


def ranked(segments: Iterable[Segment], name: str, chooser: Chooser) -> Iterator[Transcribed]:
    """Rank a recording's segments, and give the winners' words times and confidences."""
    name = one_field(name)
    for number, segment in enumerate(segments, 1):
        can_judge = chooser.language in (UNDETERMINED, segment.language)
        start, end = segment.span
        utterance = Utterance(
            f"{name}-{number}",
            segment.hypotheses if can_judge else segment.hypotheses[:1],
            doc=name,
            start=start,
            end=end,
            recording=name,
            no_speech=segment.no_speech,
        )
        ranking = chooser.choose(utterance, segment.hearing)
        ranking.first_pass, words = segment.first_pass, ranking.words or []
        times = times_of([word.word for word in words], segment.words)
        for word, span, sure in zip(words, times, confidences(words, segment), strict=True):
            word.start, word.end, word.confidence = *span, sure
        yield Transcribed(utterance, ranking, segment)


def choosing_in(session: Session, options: Options) -> Chooser:
    """Return a `Chooser` that works in a document of this process, and so can steer and listen."""

    def choose(utterance: Utterance, hearing: Hearing | None) -> Ranking:
        first = replace(utterance, hypotheses=utterance.hypotheses[:1])
        deletions = invented_text([first])[0] or None
        own, clues = replace(options, scores="sum", confidence=True), Clues(deletions, hearing)
        # Deletions are by offset in the search's own text, so no rival may take its place.
        outcome = session.rank((first if deletions else utterance).hypotheses, own, clues)
        session.append(outcome.ranking.best.text, winner=outcome.winner)
        return outcome.ranking

    steering = None if session.settings.method == FIRST_PASS else Steering(session, options)
    return Chooser(choose, session.model.vocabulary.normaliser.language, steering)


def open_speech_model(
    whisper: str | None,
    recogniser: str | None,
    device: str,
    compute_type: str | None,
    threads: int = 0,
    calls: int = 1,
) -> SpeechModel:
    """Load the model of `--whisper` or `--recogniser`, for so many `calls` at once."""
    if bool(whisper) == bool(recogniser):
        message = "give either --recogniser hf://OWNER/NAME or, for faster-whisper, --whisper"
        raise InputError(message, field="recogniser")
    if recogniser:
        from multispan.audio.recogniser import Recogniser

        return Recogniser(recogniser, device=device, compute_type=compute_type, threads=threads)
    from multispan.audio.whisper import Whisper

    return Whisper(whisper or "", device, compute_type, threads, calls)
