"""Parakeet's transducers, RNN-T and TDT (Xu et al., 2023), as steps for the beam search."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import torch
from torch.nn.functional import linear

from multispan.audio.recognisers.family import Family, few_rows_times, steered
from multispan.audio.segments import Decoding, Segment
from multispan.audio.steering import Steering
from multispan.audio.stretches import SpeechStretch
from multispan.records import Seconds
from multispan.search.beam_search import END, LEAST_OFFERED, OFFERED, BeamSearch, Step, run
from multispan.search.fusion import Fusion
from multispan.text.heard_words import HeardToken, heard_words
from multispan.text.kernels.arrays import Floats

_WIDTH = 6.0


class Transducer(Family):
    """A transducer, whose own answer is that of its greedy search."""

    def encode(self, samples: Floats) -> Any:
        found = self.model.get_audio_features(**self.features(samples), output_attention_mask=True)
        return found.pooler_output[0, : int(found.attention_mask.sum())]

    def hear(
        self, stretch: SpeechStretch, decoding: Decoding, beam: int, steering: Steering | None
    ) -> Segment | None:
        decoder = self.begun(stretch)
        own = decoder.best_tokens(1, None, stretch.duration)
        segment = self.own_segment(stretch, own, decoding.languages)
        if not (segment and steering):
            return segment
        found = [
            heard_words(self.alphabet, decoder.best_tokens(beam, fusion, stretch.duration))
            for fusion in steering.fusions(self.alphabet, segment.language, segment.first_pass)
        ]
        return steered(segment, steering.merged(segment.words, found, segment.language))

    def begun(self, stretch: SpeechStretch) -> "TransducerSteps":
        """Return a decoder at the start of a stretch."""
        return TransducerSteps(self.model, self.encode(stretch.samples))


@dataclass(eq=False, slots=True)
class _Prediction:
    """The prediction network after some tokens, which hypotheses share whatever their timing."""

    before: "_Prediction | None"
    token: int
    state: Any = None
    """The hidden and cell state of each layer."""
    output: Any = None


class TransducerSteps:
    """The steps of one stretch. A place is a frame, and the tokens written there so far.

    The language model chooses among words, and never for silence. So a step takes its likeliest
    duration at no cost, and the blank is offered only where it is the likeliest token.
    """

    def __init__(self, model: Any, frames: Any) -> None:
        self._model, self._frames, config = model, frames, model.config
        self._blank: int = config.blank_token_id
        self._per_frame: int = config.max_symbols_per_step
        self.root = Step(self._blank, 0, 0, _Prediction(None, self._blank))
        self._predictions: dict[tuple[_Prediction, int], _Prediction] = {}

    def best_tokens(self, beam: int, fusion: Fusion | None, duration: Seconds) -> list[HeardToken]:
        """Search the stretch, which lasts for `duration`, and return the winner's tokens."""
        run(self, search := BeamSearch(self, beam, _WIDTH, fusion))
        steps, seconds = search.finished[0].path(), duration / len(self._frames)
        frames = [self._frame_of(step.place) for step in steps]
        return [
            HeardToken(step.token, step.logprob, first * seconds, stop * seconds)
            for step, first, stop in zip(steps, [0, *frames], frames, strict=False)
        ]

    def expand(self, steps: Sequence[Step]) -> None:
        config, place = self._model.config, steps[0].place
        frame = self._frame_of(place)
        predictions = list(map(self._prediction_after, steps))
        if new := [own for own in dict.fromkeys(predictions) if own.output is None]:
            self._predict(new)
        joint, predicted = self._model.joint, torch.stack([own.output for own in predictions])
        hidden = joint.activation(predicted + self._frames[frame])
        logits = (few_rows_times(hidden, joint.head.weight) + joint.head.bias).float()
        tokens, durations = logits[:, : config.vocab_size], logits[:, config.vocab_size :]
        best = tokens.log_softmax(1).topk(min(OFFERED, config.vocab_size))
        is_tdt = durations.shape[1] > 0
        skips = [config.durations[at] for at in durations.argmax(1)] if is_tdt else [0] * len(steps)
        columns = steps, predictions, best.indices.tolist(), best.values.tolist(), skips
        for step, prediction, offered, logprobs, skip in zip(*columns, strict=True):
            step.following = [
                Step(token, logprob, self._place_after(place, token, skip), prediction)
                for token, logprob in zip(offered, logprobs, strict=True)
                if token == offered[0] or (token != self._blank and logprob > LEAST_OFFERED)
            ]

    def _frame_of(self, place: int) -> int:
        return min(place // self._per_frame, len(self._frames))

    def _place_after(self, place: int, token: int, skip: int) -> int:
        if skip or token == self._blank:
            place = (self._frame_of(place) + max(skip, 1)) * self._per_frame
        else:
            place += 1
        return place if self._frame_of(place) < len(self._frames) else END

    def _prediction_after(self, step: Step) -> _Prediction:
        before: _Prediction = step.memory
        if step.token == self._blank:
            return before
        return self._predictions.setdefault((before, step.token), _Prediction(before, step.token))

    def _predict(self, new: list[_Prediction]) -> None:
        """Run the LSTM one token on. PyTorch's own would pack its weights again at every call."""
        network, layers = self._model.decoder, self._model.decoder.lstm.all_weights
        x = network.embedding.weight[[own.token for own in new]]
        zeros = x.new_zeros(len(layers), 2, x.shape[1])
        states = torch.stack([own.before.state if own.before else zeros for own in new])
        for layer, (on_input, on_hidden, bias, hidden_bias) in enumerate(layers):
            gates = linear(x, on_input, bias) + linear(states[:, layer, 0], on_hidden, hidden_bias)
            entry, forget, update, out = gates.chunk(4, 1)
            cell = forget.sigmoid() * states[:, layer, 1] + entry.sigmoid() * update.tanh()
            x = out.sigmoid() * cell.tanh()
            states[:, layer, 0], states[:, layer, 1] = x, cell
        for own, state, output in zip(new, states, network.decoder_projector(x), strict=True):
            own.state, own.output = state, output
