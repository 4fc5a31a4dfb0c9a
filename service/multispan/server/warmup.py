"""Running each kernel once, so that no request waits for a compiler."""

from collections.abc import Callable

from multispan.formats.reading import parse_lattice
from multispan.formats.source import ReadOptions
from multispan.lm.bundle.folder import LEXICON
from multispan.lm.methods import DEFAULT
from multispan.model import Model
from multispan.records import Hypothesis
from multispan.server.schemas import EXAMPLE_LATTICE
from multispan.text.language import language_points

_HYPOTHESES = [Hypothesis("a lasting peace"), Hypothesis("a lasting piece")]


def warm_up(model: Model, is_stopping: Callable[[], bool] = lambda: False) -> None:
    """Rank, commit and repair a few words with every method that the bundle has."""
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
    if LEXICON in model.parts and not is_stopping():
        session.commit("Ada Zebulon")
        session.rescore([Hypothesis("Ada Zebulan, a lasting piece")], repair=True, neural=False)
    session.rescore_lattice(parse_lattice(EXAMPLE_LATTICE, None, ReadOptions()), neural=False)
