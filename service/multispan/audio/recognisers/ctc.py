"""CTC models, such as Parakeet's and wav2vec2, whose matrices go to `decode`."""

from itertools import groupby
from typing import Any

from multispan.audio.recognisers.family import Family, steered
from multispan.audio.segments import Decoding, Segment
from multispan.audio.steering import Steering
from multispan.audio.stretches import SpeechStretch
from multispan.options import USUAL_CTC_BEAM
from multispan.search.matrices import checked_matrix
from multispan.text.heard_words import HeardToken
from multispan.text.kernels.arrays import Floats


class Ctc(Family):
    """A model that gives each frame's logits at once."""

    usual_beam = USUAL_CTC_BEAM

    def encode(self, samples: Floats) -> Any:
        return self.model(**self.features(samples)).logits[0]

    def hear(
        self, stretch: SpeechStretch, decoding: Decoding, beam: int, steering: Steering | None
    ) -> Segment | None:
        logprobs = self.encode(stretch.samples).float().log_softmax(1).cpu().numpy()
        blank, seconds = self.model.config.pad_token_id, stretch.duration / len(logprobs)
        tokens, frame = [], 0
        for token, run in groupby(logprobs.argmax(1).tolist()):
            first, frame = frame, frame + len([*run])
            if token != blank:
                peak = float(logprobs[first:frame, token].max())
                tokens.append(HeardToken(token, peak, first * seconds, frame * seconds))
        segment = self.own_segment(stretch, tokens, decoding.languages)
        if not (segment and steering):
            return segment
        return steered(segment, steering.decode(checked_matrix(logprobs, self.tokens, blank), beam))
