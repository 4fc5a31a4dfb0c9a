"""pyctcdecode and flashlight-text, each with the books' trigram and its own tuned weights.

`python benchmarks/ctc_peers.py` tunes flashlight's weights on every third chapter of `dev`.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache
from itertools import product
from typing import Any

import kenlm
import numpy as np
import pyctcdecode
from flashlight.lib.text import decoder as flashlight
from flashlight.lib.text.decoder.kenlm import KenLM
from flashlight.lib.text.dictionary import Dictionary

from acoustic import TOKENS, ctc_matrices, errors_in, rate_of
from corpora import BOOKS_BUNDLE

ARPA = str(BOOKS_BUNDLE / "ngram.arpa")
ALPHA_AND_BETA = {"letters": (0.7, 1.5), "pieces": (0.9, 2.0), "wav2vec2": (0.5, 1.5)}
"""Tuned on `dev`. Those for wav2vec2 are pyctcdecode's defaults."""
_LM_WEIGHT_AND_WORD_SCORE = {"letters": (2.0, 1.5), "pieces": (2.0, 1.5)}

Decode = Callable[[Any], str]


def labels_of(head: str) -> list[str]:
    """Return a head's tokens, with the blank as pyctcdecode has it."""
    return ["", *TOKENS[head][1:]]


@cache
def pyctcdecoder(head: str) -> Any:
    alphabet = pyctcdecode.Alphabet.build_alphabet(labels_of(head))
    model = pyctcdecode.LanguageModel(_kenlm(), _unigrams(), *ALPHA_AND_BETA[head])
    return pyctcdecode.BeamSearchDecoderCTC(alphabet, model)


def flashlight_decoder(head: str, beam: int, weights: Sequence[float] = ()) -> Decode:
    words, model = _flashlight_model()
    lm_weight, word_score = weights or _LM_WEIGHT_AND_WORD_SCORE[head]
    options = flashlight.LexiconDecoderOptions(
        beam, 12, 25, lm_weight, word_score, -math.inf, 0, False, flashlight.CriterionType.CTC
    )
    unknown = words.get_index("<unk>")
    search = flashlight.LexiconDecoder(
        options, _lexicon(head), model, _silence(head), 0, unknown, [], False
    )

    def decode(matrix: Any) -> str:
        matrix = np.ascontiguousarray(matrix, np.float32)
        best = search.decode(matrix.ctypes.data, *matrix.shape)[0]
        return " ".join(words.get_entry(word) for word in best.words if word >= 0)

    return decode


@cache
def _kenlm() -> kenlm.Model:
    return kenlm.Model(ARPA)


@cache
def _unigrams() -> list[str]:
    words = pyctcdecode.language_model.load_unigram_set_from_arpa(ARPA)
    return sorted(words - {"<s>", "</s>", "<unk>"})


@cache
def _flashlight_model() -> tuple[Dictionary, KenLM]:
    words = Dictionary([*_unigrams(), "<unk>"])
    return words, KenLM(ARPA, words)


def _silence(head: str) -> int:
    return labels_of(head).index("|") if head == "letters" else 0


@cache
def _lexicon(head: str) -> Any:
    (_, model), labels = _flashlight_model(), labels_of(head)
    trie, start = flashlight.Trie(len(labels), _silence(head)), model.start(False)
    ids = {label: number for number, label in enumerate(labels)}
    for number, word in enumerate(_unigrams()):
        if spelling := _spelling(f"{word}|" if head == "letters" else f"▁{word}", ids):
            trie.insert(spelling, number, model.score(start, number)[1])
    trie.smear(flashlight.SmearingMode.MAX)
    return trie


def _spelling(word: str, ids: dict[str, int]) -> list[int]:
    """Cut a word into its likeliest tokens, as SentencePiece does. Their ids are their ranks."""
    best: dict[int, tuple[float, list[int]]] = {0: (0, [])}
    for stop in range(1, len(word) + 1):
        cuts = [
            (cost + math.log(10 + token), [*tokens, token])
            for start, (cost, tokens) in best.items()
            if (token := ids.get(word[start:stop]))
        ]
        best |= {stop: min(cuts)} if cuts else {}
    return best.get(len(word), (0, []))[1]


if __name__ == "__main__":
    for name in _LM_WEIGHT_AND_WORD_SCORE:
        sample = ctc_matrices("dev", name)[::3]
        for trial in product((1.5, 2, 2.5, 3), (0, 1.5, 3, 4.5)):
            peer = flashlight_decoder(name, 50, trial)
            texts = [peer(matrix) for chapter in sample for _, matrix in chapter]
            print(name, *trial, rate_of(errors_in(sample, texts)), flush=True)
