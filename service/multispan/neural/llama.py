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

_CACHED_TOKENS, _LONGEST, _MOST_SEQUENCES, _BATCH = 1024, 512, 32, 96
_ERROR_LEVEL = 4
_complaints: deque[str] = deque(maxlen=8)


class Llama:
    """For one thread at a time."""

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
        self.longest: int = min(api.llama_model_n_ctx_train(model) or _LONGEST, _LONGEST)
        self.tokens_fed = 0
        self._cached: Tokens = ()

    def tokens(self, text: str) -> Tokens:
        """A marker such as `<|endoftext|>` in the text is spelled out, like any other word."""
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
        """Of each wanted token after each prefix, keyed by the two together."""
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
        """The tree's leaves, as many together as the cache holds, and the longest first."""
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
        """Keep only what every sequence begins with. Returns its length."""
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
    pairs = enumerate(zip(one, other, strict=False))
    return next((at for at, (a, b) in pairs if a != b), min(len(one), len(other)))


@cache
def _library() -> tuple[Any, Any]:
    """The module, and the callback that must outlive it, which takes its chatter off stderr."""
    try:
        import llama_cpp
    except ImportError:
        raise MissingExtraError("a neural model", "neural") from None

    def heard(level: int, text: bytes, _: object) -> None:
        message = text.decode(errors="replace").strip()
        logging.getLogger("multispan.llama").debug("%s", message)
        _complaints.extend([message] if level == _ERROR_LEVEL else [])

    callback = llama_cpp.llama_log_callback(heard)
    llama_cpp.llama_log_set(callback, ctypes.c_void_p(0))
    llama_cpp.llama_backend_init()
    return llama_cpp, callback


def _opened(api: Any, path: Path) -> Any:
    try:
        with path.open("rb") as file:
            is_gguf = file.read(4) == b"GGUF"
    except OSError as error:
        raise FormatError(path, None, error.strerror or str(error)) from None
    if not is_gguf:
        cause = "this is not a GGUF file; llama.cpp's convert_hf_to_gguf.py makes one"
        raise FormatError(path, None, cause)
    _complaints.clear()
    model = api.llama_model_load_from_file(os.fsencode(path), api.llama_model_default_params())
    if not model:
        raise _unusable(path)
    is_masked = _fact(api, model, f"{_fact(api, model, 'general.architecture')}.attention.causal")
    if (
        is_masked == "false"
        or api.llama_model_has_encoder(model)
        or api.llama_model_is_diffusion(model)
    ):
        api.llama_model_free(model)
        raise FormatError(path, None, "this is not a causal language model")
    return model


def _fact(api: Any, model: Any, key: str) -> str:
    value = ctypes.create_string_buffer(64)
    api.llama_model_meta_val_str(model, key.encode(), value, len(value))
    return value.value.decode(errors="replace")


def _unusable(path: Path) -> FormatError:
    return FormatError(
        path, None, f"llama.cpp cannot use it: {next(iter(_complaints), 'no cause')}"
    )


def _free(api: Any, batch: Any, context: Any, model: Any) -> None:
    api.llama_batch_free(batch)
    api.llama_free(context)
    api.llama_model_free(model)
