"""From audio to text: Whisper proposes, and a document chooses and repairs."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, TypeAlias

from multispan.audio.confidence import confidences
from multispan.audio.decoding import Recording
from multispan.audio.passages import MARGIN, Passage
from multispan.audio.timing import times_of
from multispan.audio.whisper import Sound, Whisper
from multispan.audio.windows import Segment, segments_of
from multispan.model.document import Document
from multispan.model.options import Options
from multispan.records import Ranking, Utterance
from multispan.repair.invented import invented_text
from multispan.text.language import UNDETERMINED
from multispan.text.letters import one_field

BEAM_SIZE = 5

Choose: TypeAlias = Callable[[Utterance, Passage], Ranking]
"""Ranks and repairs an utterance, and commits the winner."""


class Transcribed(NamedTuple):
    """One segment of a recording, as Whisper heard it and as it was ranked."""

    utterance: Utterance
    ranking: Ranking
    segment: Segment


@dataclass(frozen=True)
class Transcriber:
    """Whisper, and how it is to decode."""

    whisper: Whisper
    beam_size: int = BEAM_SIZE
    languages: Sequence[str] = ()
    """The codes that each recording's language is detected among. Default: all."""
    is_hasty: bool = False
    """Whether it is for interim results, which are better soon than right."""
    is_dictated: bool = False
    """Whether it is to expect spoken punctuation."""
    document_language: str = UNDETERMINED
    """That of the model which ranks. It is given no rivals to judge in any other."""

    def transcribe(self, recording: Recording, name: str, choose: Choose) -> Iterator[Transcribed]:
        """Yield each segment, once it is ranked. `name` is the recording's, for their ids."""
        segments = segments_of(
            recording, self.whisper, self.beam_size, self.languages, self.is_hasty, self.is_dictated
        )
        return self.ranked(segments, name, choose)

    def ranked(
        self, segments: Iterable[Segment], name: str, choose: Choose
    ) -> Iterator[Transcribed]:
        """Rank the first pass's segments, and give the winners' words times and confidences."""
        name = one_field(name)
        for number, segment in enumerate(segments, 1):
            can_judge = self.document_language in (UNDETERMINED, segment.language)
            start, end = segment.span
            passage = Passage(self.whisper, partial(_sound_of, segment), is_own=True)
            utterance = Utterance(
                f"{name}-{number}",
                segment.hypotheses if can_judge else segment.hypotheses[:1],
                doc=name,
                start=start,
                end=end,
                recording=name,
                no_speech=segment.no_speech,
            )
            ranking = choose(utterance, passage)
            words = ranking.words or []
            times = times_of([word.word for word in words], segment.words)
            for word, span, sure in zip(words, times, confidences(words, segment), strict=True):
                word.start, word.end, word.confidence = *span, sure
            yield Transcribed(utterance, ranking, segment)


def choosing_in(document: Document, options: Options) -> Choose:
    """Return a `Choose` that works in a document of this process, and so can listen."""

    def choose(utterance: Utterance, passage: Passage) -> Ranking:
        first = replace(utterance, hypotheses=utterance.hypotheses[:1])
        deletions = invented_text([first])[0] or None
        own = replace(options, scores="sum", confidence=True, audio=passage, deletions=deletions)
        # Deletions are by offset in Whisper's own text, so no rival may take its place.
        outcome = document.rank((first if deletions else utterance).hypotheses, own)
        document.commit(outcome.ranking.best.text, winner=outcome.winner)
        return outcome.ranking

    return choose


def _sound_of(segment: Segment) -> tuple[Sound, str]:
    """Return a segment's encoded sound, with a margin, and its language."""
    start, end = segment.span
    return segment.sound.between(start - MARGIN, end + MARGIN), segment.language
