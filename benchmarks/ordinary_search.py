"""A TDT beam search as a user might write it, which does nothing for fusion but add its gains.

Every hypothesis may take the blank, and pays for its duration.
"""

from collections import defaultdict
from functools import cache
from typing import Any

import numpy as np
import torch

BEAM, TOKENS, DURATIONS, WIDTH = 4, 8, 2, 12.0

Tokens = tuple[int, ...]


class OrdinarySearch:
    """One stretch's frames. The networks' answers are kept, for further searches."""

    def __init__(self, model: Any, frames: Any) -> None:
        self.model, self.frames, self.blank = model, frames, model.config.blank_token_id
        self.predicted, self.moves = cache(self._predicted), cache(self._moves)

    def best(self, fusion: Any = None) -> Tokens:
        waiting = defaultdict[int, dict[Tokens, tuple[float, int]]](dict, {0: {(): (0.0, 0)}})
        while (frame := min(waiting)) < len(self.frames):
            best = sorted(waiting.pop(frame).items(), key=lambda item: -item[1][0])[:BEAM]
            for tokens, (score, state) in best:
                if score < best[0][1][0] - WIDTH:
                    break
                ids, logprobs, skips = self.moves(tokens, frame)
                states, gains = [state] * len(ids), np.zeros(len(ids))
                if fusion:
                    states, gains = fusion.extend(states, ids)
                for token, total, after in zip(ids, score + logprobs + gains, states, strict=True):
                    longer = tokens if token == self.blank else (*tokens, token)
                    for skip, cost in skips:
                        there = waiting[min(frame + skip, len(self.frames))]
                        other = there.get(longer, (-np.inf, 0))[0]
                        there[longer] = np.logaddexp(other, total + cost), after
        scores, states = map(np.array, zip(*waiting[frame].values(), strict=True))
        return [*waiting[frame]][(scores + (fusion.finish(states) if fusion else 0)).argmax()]

    @torch.inference_mode()
    def _predicted(self, tokens: Tokens) -> tuple[Any, Any]:
        network, state = self.model.decoder, self.predicted(tokens[:-1])[1] if tokens else None
        with torch.backends.mkldnn.flags(enabled=False):  # It would pack the weights at each call.
            last = network.embedding(torch.tensor([tokens[-1:] or (self.blank,)]))
            output, state = network.lstm(last, state)
        return network.decoder_projector(output[0, 0]), state

    @torch.inference_mode()
    def _moves(self, tokens: Tokens, frame: int) -> tuple[list[int], Any, list[tuple[int, float]]]:
        config, predicted = self.model.config, self.predicted(tokens)[0]
        logits = self.model.joint(predicted, self.frames[frame])
        best = logits[: config.vocab_size].log_softmax(0).topk(TOKENS)
        costs, places = logits[config.vocab_size :].log_softmax(0).topk(DURATIONS)
        skips = [max(config.durations[place], 1) for place in places]
        return (
            best.indices.tolist(),
            best.values.numpy(),
            [*zip(skips, costs.tolist(), strict=True)],
        )
