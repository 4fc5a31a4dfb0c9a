"""pyctcdecode's interface on Multispan's CTC search, for programs that were written for it.

Arguments and results mean what they do there. A text's `lm_score` is its `logit_score`, plus α
times the n-gram's natural log probability, β for each word, and `hotword_weight` for each hotword.
A word that the n-gram lacks has `unk_score_offset` added to its base-10 log probability.

Example:
    >>> import numpy as np
    >>> from multispan.adapters.pyctcdecode import build_ctcdecoder
    >>> build_ctcdecoder(["", " ", "a", "b"]).decode(np.eye(4)[[2, 0, 3, 1, 3]])
    'ab b'
"""

from multispan.adapters.pyctcdecode.alphabet import Alphabet
from multispan.adapters.pyctcdecode.decoder import BeamSearchDecoderCTC, build_ctcdecoder
from multispan.adapters.pyctcdecode.language_model import LanguageModel

__all__ = ["Alphabet", "BeamSearchDecoderCTC", "LanguageModel", "build_ctcdecoder", "load_from_dir"]

load_from_dir = BeamSearchDecoderCTC.load_from_dir
