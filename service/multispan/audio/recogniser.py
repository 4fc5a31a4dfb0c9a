"""A published model, run over a recording. Nothing heavy is imported until one is loaded."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from multispan.audio.languages import known_languages
from multispan.audio.segments import Decoding, Segment
from multispan.audio.steering import Steering
from multispan.audio.transcription import Transcriber, choosing_in
from multispan.errors import MissingExtraError
from multispan.options import Options
from multispan.records import Ranking
from multispan.search.ctc import check_beam
from multispan.session import Session

if TYPE_CHECKING:
    from multispan.audio.decoding import Audio

_WORDS_FOR_LANGUAGE = 8
"""Whisper keeps to the language of the first stretch that has so many words."""


class Recogniser:
    """A speech model as it is published for transformers, for `Session.transcribe`.

    It may be a Parakeet transducer, a CTC model or Whisper. Threads may share it.

    Args:
        model: A folder, or `hf://OWNER/NAME` to be downloaded from Hugging Face.
        device: `cpu`, `cuda`, `auto` or any other that PyTorch names.
        compute_type: `float32`, which is the default, `bfloat16` or `float16`.
        threads: Sets PyTorch's number, for the whole process. 0 leaves it as it is.
    """

    def __init__(
        self,
        model: str | os.PathLike[str],
        *,
        device: str = "cpu",
        compute_type: str | None = None,
        threads: int = 0,
    ) -> None:
        try:
            from multispan.audio.recognisers.loading import load

            self._family = load(os.fspath(model), device, compute_type, threads)
        except ImportError:
            raise MissingExtraError("a recogniser", "transformers") from None

    def known_languages(self, tags: Sequence[str], field: str = "language") -> list[str]:
        """Return the codes of those `tags` that the model has, or an error that names `field`."""
        return known_languages(tags, self._family.languages, field)

    def segments(
        self, audio: "Audio", decoding: Decoding, steering: Steering | None
    ) -> Iterator[Segment]:
        """Yield each stretch of speech in `audio`, by this `decoding` and with this `steering`."""
        from multispan.audio.stretches import stretches_of

        family = self._family
        beam = family.usual_beam if decoding.beam is None else check_beam(decoding.beam)
        for stretch in stretches_of(audio, family.longest):
            # With one hypothesis, a term that was wrongly begun could not be taken back.
            if segment := family.hear(stretch, decoding, beam, steering if beam > 1 else None):
                yield segment
                if family.languages and len(segment.words) >= _WORDS_FOR_LANGUAGE:
                    decoding = replace(decoding, languages=[segment.language])

    def rankings(
        self, audio: Any, session: Session, options: Options, beam: int | None, language: str
    ) -> list[Ranking]:
        """Do the work of `Session.transcribe` in a `document`, given its `audio`, `options`,
        `beam` and `language`."""
        from multispan.audio.decoding import Recording, Samples

        sound = Recording(Path(audio)) if isinstance(audio, str | os.PathLike) else Samples(audio)
        languages = self.known_languages([language])
        decoding = Decoding(beam, languages, is_dictated=options.spoken_punctuation)
        found = Transcriber(self, decoding).transcribe(sound, "", choosing_in(session, options))
        return [each.ranking for each in found]
