"""Running each kernel once, so that no request waits for a compiler."""

from collections.abc import Callable
from typing import Any

import numpy as np

from multispan.formats.reading import parse_lattice, parse_response
from multispan.formats.recordings.batch import Rescorer
from multispan.formats.source import ReadOptions
from multispan.lm.methods import DEFAULT, NGRAM
from multispan.lm.semantic.inference import Classifier
from multispan.model import Model
from multispan.options import Options
from multispan.records import Hypothesis
from multispan.server.schemas import EXAMPLE_LATTICE
from multispan.session import Session
from multispan.text.language import language_points

_HYPOTHESES = [Hypothesis("a lasting peace"), Hypothesis("a lasting piece")]
_TERMS = ["lasting peace", "Kubernetes :3", "Siobhan (sounds like: she von)"]
_ODD_TEXT = "Um, Ada Zebulan paid $25 for Cooper Netties on 3 May comma a lasting piece, café"


def warm_up(model: Model, is_stopping: Callable[[], bool] = lambda: False) -> None:
    """Do a little of each kind of work, with every method that the bundle has."""
    # Words that the model knows, and enough of them to make a cache grow.
    common = " ".join(model.vocabulary.spelling(n % len(model.vocabulary)) for n in range(40))
    for method in sorted(model.methods, key=DEFAULT.__ne__):
        if is_stopping():
            return
        session = model.session(method=method, phrases=["lasting peace"], context=common)
        session.rescore([*_HYPOTHESES, Hypothesis(common)], neural=False)
        session.commit(common)
        if model.index:
            session.next_words(top_k=1)
    session.topics()
    language_points([])
    usual = DEFAULT if DEFAULT in model.methods else NGRAM
    for work in (_repair, _search_lattice, _search_tokens, _classify):
        if not is_stopping():
            work(model.session(method=usual, phrases=_TERMS, context=common))


def _repair(session: Session) -> None:
    session.commit("Ada Zebulan", utterance_id="name")
    session.correct("name", "Ada Zebulon")
    options: Any = dict.fromkeys(("repair", "drop_fillers", "spoken_punctuation", "explain"), True)
    heard = [Hypothesis(_ODD_TEXT, -1), *_HYPOTHESES]
    session.rescore(heard, confidence=True, recombine=True, neural=False, **options)
    session.rescore(heard, normalize=session.model.index is not None, neural=False)
    session.next_words("a", candidates=["peace"])
    segments = [{"text": _ODD_TEXT, "start": 0, "end": 1}]
    said = parse_response({"text": _ODD_TEXT, "segments": segments}, lambda _: None)
    Rescorer(session.copy, Options(repair=True, confidence=True, neural=False)).rankings(said)


def _search_lattice(session: Session) -> None:
    lattice = parse_lattice(EXAMPLE_LATTICE, None, ReadOptions())
    session.rescore_lattice(lattice, confusion_network=True, repair=True, neural=False)


def _search_tokens(session: Session) -> None:
    tokens = ["", *sorted({*_ODD_TEXT})]
    frames = np.eye(len(tokens))[[n for letter in _ODD_TEXT for n in (tokens.index(letter), 0)]]
    session.decode(4 * frames - 1, tokens, neural=False)
    for is_finished in (False, True):
        session.searcher(Options()).prefixes([_ODD_TEXT, "a"], "transducer", None, is_finished)
    fusion = session.fusion(tokens)
    fusion.finish(fusion.extend([0], [1])[0])
    fusion.recombination_keys([0])


def _classify(_: Session) -> None:
    Classifier([("open", "open a window"), ("close", "close the window")]).classify("close it")
