"""llama.cpp, asked for the log probabilities of chosen tokens in a tree of sequences.

Sequences that begin alike are fed their common tokens once, in one batch, as in llama.cpp's own
multiple-choice benchmarks. The longest is left in the cache, for the next call to start from.
"""

import ctypes
import logging
import os
import weakref
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache
from itertools import zip_longest
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from multispan.errors import FormatError, MissingExtraError, UnavailableError

Tokens: TypeAlias = tuple[int, ...]

_CACHED_TOKENS = 1024
"""The size of the key-value cache, which a batch's sequences share."""
_LONGEST_SEQUENCE = 512
"""Tokens in one text, whatever the model allows. It is half of the cache."""
_MOST_SEQUENCES = 32
"""Sequences that are fed together."""
_BATCH = 96
"""Tokens in one call of `llama_decode`. The deadline is checked between calls."""
_ERROR_LEVEL = 4
"""The level of an error in llama.cpp's log."""
_recent_errors: deque[str] = deque(maxlen=8)


class Llama:
    """A GGUF model at `path`, run by llama.cpp on so many `threads`.

    It takes one caller at a time.
    """

    def __init__(self, path: Path, threads: int) -> None:
        self._api = api = _library()[0]
        self._model = model = _opened(api, path)
        self._vocabulary = api.llama_model_get_vocab(model)
        # A recurrent layer has one state for a whole sequence, so it can neither fork nor go back.
        self._forks = not (api.llama_model_is_recurrent(model) or api.llama_model_is_hybrid(model))
        settings = api.llama_context_default_params()
        settings.n_ctx, settings.n_batch, settings.n_ubatch = _CACHED_TOKENS, _BATCH, _BATCH
        settings.n_seq_max, settings.kv_unified = _MOST_SEQUENCES if self._forks else 1, True
        settings.n_threads = settings.n_threads_batch = threads
        settings.flash_attn_type = api.LLAMA_FLASH_ATTN_TYPE_DISABLED  # It is slower on a CPU.
        self._context = api.llama_init_from_model(model, settings)
        if not self._context:
            api.llama_model_free(model)
            raise _unusable(path)
        self._batch = api.llama_batch_init(_BATCH, 0, _MOST_SEQUENCES)
        weakref.finalize(self, _free, api, self._batch, self._context, model).atexit = False
        self.longest: int = min(
            api.llama_model_n_ctx_train(model) or _LONGEST_SEQUENCE, _LONGEST_SEQUENCE
        )
        self.tokens_fed = 0
        self._cached: Tokens = ()

    def tokens(self, text: str) -> Tokens:
        """Tokenise `text`. A marker such as `<|endoftext|>` is spelled out, like any other word."""
        api, data = self._api, text.encode(errors="replace")
        found = (api.llama_token * (len(data) + 8))()
        count = api.llama_tokenize(
            self._vocabulary, data, len(data), found, len(found), False, False
        )
        opens = api.llama_vocab_get_add_bos(self._vocabulary)
        return (*[api.llama_vocab_bos(self._vocabulary)] * opens, *found[: max(count, 0)])

    def log_probabilities(
        self, wanted: Mapping[Tokens, set[int]], between_batches: Callable[[], None]
    ) -> dict[Tokens, float]:
        """Return the log probability of each wanted token, keyed by its prefix and itself.

        Args:
            wanted: For each prefix, the tokens to score after it.
            between_batches: Called before each batch. It may raise, to stop the work.
        """
        found: dict[Tokens, float] = {}
        for group in self._groups(wanted):
            known = self._rewind(group, min(map(len, wanted)) - 1)
            sequences: dict[Tokens, list[int]] = {}
            for number, leaf in enumerate(group):
                for length in range(known + 1, len(leaf) + 1):
                    sequences.setdefault(leaf[:length], []).append(number)
            nodes = sorted(sequences, key=len)
            for first in range(0, len(nodes), _BATCH):
                between_batches()
                found |= self._feed(nodes[first : first + _BATCH], sequences, wanted)
            self._cached = group[0] if self._forks else ()
        return found

    def _groups(self, wanted: Mapping[Tokens, set[int]]) -> Iterator[list[Tokens]]:
        """Yield the tree's leaves, as many together as the cache holds, and the longest first."""
        ordered, group, size = sorted(wanted), list[Tokens](), 0
        for leaf, following in zip_longest(ordered, ordered[1:], fillvalue=()):
            if following[: len(leaf)] == leaf:
                continue
            size += len(leaf) - (shared_length(leaf, group[-1]) if group else 0)
            if group and (
                size > _CACHED_TOKENS or len(group) == _MOST_SEQUENCES or not self._forks
            ):
                yield sorted(group, key=len, reverse=True)
                group, size = [], len(leaf)
            group.append(leaf)
        yield sorted(group, key=len, reverse=True)

    def _rewind(self, group: Sequence[Tokens], most: int) -> int:
        """Cut the cache back to the prefix that all of `group` share, and return its length."""
        api, memory = self._api, self._api.llama_get_memory(self._context)
        known = min(most, *(shared_length(leaf, self._cached) for leaf in group))
        self._cached = ()
        if not known:
            api.llama_memory_clear(memory, not self._forks)
            return 0
        api.llama_memory_seq_keep(memory, 0)
        api.llama_memory_seq_rm(memory, 0, known, -1)
        for number in range(1, len(group)):
            api.llama_memory_seq_cp(memory, 0, number, -1, -1)
        return known

    def _feed(
        self,
        nodes: Sequence[Tokens],
        sequences: Mapping[Tokens, list[int]],
        wanted: Mapping[Tokens, set[int]],
    ) -> dict[Tokens, float]:
        """Decode one batch of the tree's nodes, and return the wanted log probabilities after
        them."""
        api, batch = self._api, self._batch
        batch.n_tokens = len(nodes)
        for at, node in enumerate(nodes):
            batch.token[at], batch.pos[at] = node[-1], len(node) - 1
            batch.logits[at], batch.n_seq_id[at] = node in wanted, len(sequences[node])
            for place, number in enumerate(sequences[node]):
                batch.seq_id[at][place] = number
        if status := api.llama_decode(self._context, batch):
            raise UnavailableError(f"the neural model failed: llama_decode gave {status}")
        self.tokens_fed += len(nodes)
        found, shape = dict[Tokens, float](), (api.llama_vocab_n_tokens(self._vocabulary),)
        for at, node in enumerate(nodes):
            if node in wanted:
                logits = np.ctypeslib.as_array(api.llama_get_logits_ith(self._context, at), shape)
                highest = logits.max()
                total = highest + np.log(np.exp(logits - highest).sum())
                found |= {(*node, token): float(logits[token] - total) for token in wanted[node]}
        return found


def shared_length(one: Tokens, other: Tokens) -> int:
    """Return the length of the common prefix of two sequences of tokens."""
    pairs = enumerate(zip(one, other, strict=False))
    return next((at for at, (a, b) in pairs if a != b), min(len(one), len(other)))


@cache
def _library() -> tuple[Any, Any]:
    """Import llama.cpp and send its log to ours. Returns it, and the callback to keep alive."""
    try:
        import llama_cpp
    except ImportError:
        raise MissingExtraError("a neural model", "neural") from None

    def heard(level: int, text: bytes, _: object) -> None:
        message = text.decode(errors="replace").strip()
        logging.getLogger("multispan.llama").debug("%s", message)
        _recent_errors.extend([message] if level == _ERROR_LEVEL else [])

    callback = llama_cpp.llama_log_callback(heard)
    llama_cpp.llama_log_set(callback, ctypes.c_void_p(0))
    llama_cpp.llama_backend_init()
    return llama_cpp, callback


def _opened(api: Any, path: Path) -> Any:
    """Load a GGUF file, and refuse one that is not a causal language model."""
    try:
        with path.open("rb") as file:
            is_gguf = file.read(4) == b"GGUF"
    except OSError as error:
        raise FormatError(path, None, error.strerror or str(error)) from None
    if not is_gguf:
        cause = "this is not a GGUF file; llama.cpp's convert_hf_to_gguf.py makes one"
        raise FormatError(path, None, cause)
    _recent_errors.clear()
    model = api.llama_model_load_from_file(os.fsencode(path), api.llama_model_default_params())
    if not model:
        raise _unusable(path)
    is_masked = _metadata(
        api, model, f"{_metadata(api, model, 'general.architecture')}.attention.causal"
    )
    if (
        is_masked == "false"
        or api.llama_model_has_encoder(model)
        or api.llama_model_is_diffusion(model)
    ):
        api.llama_model_free(model)
        raise FormatError(path, None, "this is not a causal language model")
    return model


def _metadata(api: Any, model: Any, key: str) -> str:
    """Return the value of one of a model's GGUF keys, or `""`."""
    value = ctypes.create_string_buffer(64)
    api.llama_model_meta_val_str(model, key.encode(), value, len(value))
    return value.value.decode(errors="replace")


def _unusable(path: Path) -> FormatError:
    """Return the error for a model that llama.cpp refused, with the cause from its log."""
    return FormatError(
        path, None, f"llama.cpp cannot use it: {next(iter(_recent_errors), 'no cause')}"
    )


def _free(api: Any, batch: Any, context: Any, model: Any) -> None:
    """Release llama.cpp's memory."""
    api.llama_batch_free(batch)
    api.llama_free(context)
    api.llama_model_free(model)
