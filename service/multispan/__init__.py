"""Multispan gives a speech recogniser a memory of the document being dictated.

The names in `__all__`, and those of `multispan.client`, are the public interface. They load on
first use, so that importing the client loads neither NumPy nor KenLM.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from multispan.errors import ConflictError, InputError, MultispanError, MultispanWarning
from multispan.records import Correction, Hypothesis, Ranking, Utterance

if TYPE_CHECKING:
    from multispan.audio.recogniser import Recogniser
    from multispan.evaluation.measuring import evaluate, perplexity, tune
    from multispan.formats.inputs import read_utterances
    from multispan.formats.recordings.rescoring import combine, repair_file, rescore
    from multispan.lm.semantic.inference import Classifier
    from multispan.model import Model
    from multispan.server.app import create_app
    from multispan.session import Session
    from multispan.training.train import train


__version__ = "0.1.0"

__all__ = [
    "Classifier",
    "ConflictError",
    "Correction",
    "Hypothesis",
    "InputError",
    "Model",
    "MultispanError",
    "MultispanWarning",
    "Ranking",
    "Recogniser",
    "Session",
    "Utterance",
    "combine",
    "create_app",
    "evaluate",
    "perplexity",
    "read_utterances",
    "repair_file",
    "rescore",
    "train",
    "tune",
]

_HOMES = {
    "Classifier": "lm.semantic.inference",
    "Model": "model",
    "Recogniser": "audio.recogniser",
    "Session": "session",
    "create_app": "server.app",
    "read_utterances": "formats.inputs",
    "train": "training.train",
    **dict.fromkeys(("combine", "repair_file", "rescore"), "formats.recordings.rescoring"),
    **dict.fromkeys(("evaluate", "perplexity", "tune"), "evaluation.measuring"),
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'multispan' has no attribute {name!r}")
    return getattr(import_module(f"multispan.{_HOMES[name]}"), name)
