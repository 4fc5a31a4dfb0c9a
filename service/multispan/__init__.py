"""Multispan gives a speech recogniser a memory of the document being dictated.

The names in `__all__`, and those of `multispan.client`, are the public interface. They load on
first use, so that importing the client loads neither NumPy nor KenLM.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from multispan.errors import ConflictError, InputError, MultispanError, MultispanWarning
from multispan.records import Correction, Hypothesis, Ranking, Utterance
from multispan.version import __version__ as __version__

if TYPE_CHECKING:
    from multispan.api.app import create_app
    from multispan.audio.recogniser import Recogniser
    from multispan.formats.inputs import read_utterances
    from multispan.library.measuring import evaluate, perplexity, tune
    from multispan.library.rescoring import combine, repair_file, rescore
    from multispan.library.training import train
    from multispan.model import Model, Session
    from multispan.semantic.inference import Classifier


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
    "Classifier": "semantic.inference",
    "Model": "model",
    "Recogniser": "audio.recogniser",
    "Session": "model",
    "create_app": "api.app",
    "read_utterances": "formats.inputs",
    "train": "library.training",
    **dict.fromkeys(("combine", "repair_file", "rescore"), "library.rescoring"),
    **dict.fromkeys(("evaluate", "perplexity", "tune"), "library.measuring"),
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'multispan' has no attribute {name!r}")
    return getattr(import_module(f"multispan.{_HOMES[name]}"), name)
