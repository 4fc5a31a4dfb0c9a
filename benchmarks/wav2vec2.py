"""The matrices of a published CTC model, which is far surer than our own two heads.

Making them needs `pip install torch transformers`, and a download. They are then kept.
"""

from functools import cache
from importlib.util import find_spec
from typing import Any

from acoustic import Chapter, encoded, first_utterances
from corpora import BUILD

NAME = "facebook/wav2vec2-base-960h"


def is_available() -> bool:
    return any(BUILD.glob("encoded/wav2vec2-*")) or all(map(find_spec, ("torch", "transformers")))


def wav2vec2_matrices(part: str) -> list[Chapter]:
    """Return the logits of each chapter's first 10 utterances, or of the `earnings` clips."""
    return encoded(f"wav2vec2-{part}", first_utterances(part, 10), _logits)


def _logits(samples: Any) -> Any:
    import torch

    normalised = (samples - samples.mean()) / (samples.var() + 1e-7) ** 0.5
    with torch.inference_mode():
        return _model()(torch.from_numpy(normalised)[None]).logits[0].numpy()


@cache
def _model() -> Any:
    from transformers import Wav2Vec2ForCTC

    return Wav2Vec2ForCTC.from_pretrained(NAME).eval()
