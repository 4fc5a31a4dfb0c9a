"""Whisper's decoder as steps for the beam search, on the layers that transformers has loaded.

`generate` copies the encoder's keys and values for each beam, and every beam's own at each step.
Here all hypotheses share the first, and keep the second in one pool, of which a mask shows each
hypothesis its own tokens.
"""

from collections.abc import Sequence
from typing import Any

import torch
from torch.nn.functional import scaled_dot_product_attention

from multispan.audio.recognisers.family import few_rows_times
from multispan.search.beam_search import END, LEAST_OFFERED, OFFERED, Step


class WhisperSteps:
    """The steps of one encoded window. A place is a number of tokens.

    Args:
        model: A `WhisperForConditionalGeneration`.
        encoded: The encoder's output, with a row for each frame.
    """

    def __init__(self, model: Any, encoded: Any) -> None:
        self._model, self._decoder = model, model.get_decoder()
        self._heads = model.config.decoder_attention_heads
        self._end = model.config.eos_token_id
        listening = [layer.encoder_attn for layer in self._decoder.layers]
        self._heard = [
            [self._by_head(part(encoded)).contiguous() for part in (own.k_proj, own.v_proj)]
            for own in listening
        ]
        size = encoded.shape[1] // self._heads
        self._pool, self._used = encoded.new_empty(len(listening), 2, 1, self._heads, 0, size), 0

    def begin(self, prompt: Sequence[int], most_tokens: int) -> None:
        """Make the root, from a prompt."""
        self._most = min(most_tokens, self._model.config.max_target_positions - len(prompt))
        self.root, slots = Step(prompt[-1], 0, 0), [*range(self._used, self._used + len(prompt))]
        self._offer([self.root], [slots], self.logits(self.forced(prompt)[0][-1:]))

    def expand(self, steps: Sequence[Step]) -> None:
        slots = [[*step.memory, slot] for slot, step in enumerate(steps, self._used)]
        mask = torch.zeros(len(steps), self._used + len(steps), dtype=torch.bool)
        mask.scatter_(1, torch.tensor(slots), True)
        tokens, positions = [step.token for step in steps], [len(slots[0]) - 1] * len(steps)
        self._offer(steps, slots, self.logits(self._run(tokens, positions, mask)[0]))

    def forced(self, tokens: Sequence[int]) -> tuple[Any, list[Any]]:
        """Return the output after each token of a text, and each layer's queries of the sound."""
        mask = torch.ones(len(tokens), self._used + len(tokens), dtype=torch.bool).tril(self._used)
        mask[:, : self._used] = False
        return self._run(list(tokens), list(range(len(tokens))), mask)

    def logits(self, outputs: Any) -> Any:
        """Return a row of logits for each of some outputs."""
        return few_rows_times(outputs, self._model.proj_out.weight).float()

    def attention(self, queries: list[Any], place: Sequence[int], frames: int) -> Any:
        """Return how much each token of `forced` attends to each frame, in a layer and head."""
        layer, head = place
        query, keys = queries[layer][0, head], self._heard[layer][0][0, head, :frames]
        return (query @ keys.T * keys.shape[1] ** -0.5).float().softmax(1)

    def _run(self, tokens: list[int], positions: list[int], mask: Any) -> tuple[Any, list[Any]]:
        """Put some tokens through the decoder, and add their keys and values to the pool."""
        decoder, first, stop = self._decoder, self._used, self._used + len(tokens)
        if stop > self._pool.shape[4]:
            self._pool = torch.nn.functional.pad(self._pool, (0, 0, 0, stop + 128))
        x = decoder.embed_tokens.weight[tokens] + decoder.embed_positions.weight[positions]
        mask, queries, self._used = mask.to(x.device), [], stop
        for layer, written, heard in zip(decoder.layers, self._pool, self._heard, strict=True):
            own, normed = layer.self_attn, layer.self_attn_layer_norm(x)
            written[0, ..., first:stop, :] = self._by_head(own.k_proj(normed))
            written[1, ..., first:stop, :] = self._by_head(own.v_proj(normed))
            x = x + _attend(own, self._by_head(own.q_proj(normed)), written[..., :stop, :], mask)
            own, normed = layer.encoder_attn, layer.encoder_attn_layer_norm(x)
            queries.append(self._by_head(own.q_proj(normed)))
            x = x + _attend(own, queries[-1], heard, None)
            x = x + layer.fc2(layer.activation_fn(layer.fc1(layer.final_layer_norm(x))))
        return decoder.layer_norm(x), queries

    def _offer(self, steps: Sequence[Step], slots: list[list[int]], logits: Any) -> None:
        """Give each step its best following ones, of the tokens that the model's settings allow."""
        settings, logprobs = self._model.generation_config, logits.log_softmax(1)
        place = steps[0].place + 1
        logprobs[:, settings.suppress_tokens or []] = -torch.inf
        if place == 1:
            logprobs[:, settings.begin_suppress_tokens or []] = -torch.inf
        best = logprobs.topk(OFFERED)
        rows = zip(steps, slots, best.indices.tolist(), best.values.tolist(), strict=True)
        place = place if place < self._most else END
        for step, seen, offered, own in rows:
            step.following = [
                Step(token, logprob, END if token == self._end else place, seen)
                for token, logprob in zip(offered, own, strict=True)
                if token == offered[0] or logprob > LEAST_OFFERED
            ]

    def _by_head(self, rows: Any) -> Any:
        return rows.view(1, len(rows), self._heads, -1).transpose(1, 2)


def _attend(attention: Any, queries: Any, keys_and_values: Any, mask: Any) -> Any:
    mixed = scaled_dot_product_attention(queries, *keys_and_values, attn_mask=mask)
    return attention.out_proj(mixed[0].transpose(0, 1).flatten(1))
