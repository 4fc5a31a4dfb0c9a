"""Running each kernel once, so that no request waits for a compiler."""

from collections.abc import Callable

from multispan.api.schemas import EXAMPLE_LATTICE
from multispan.formats.base import ReadOptions
from multispan.formats.reading import parse_lattice
from multispan.methods import DEFAULT
from multispan.model import Model
from multispan.records import Hypothesis

_HYPOTHESES = [Hypothesis("a lasting peace"), Hypothesis("a lasting piece")]


def warm_up(model: Model, is_stopping: Callable[[], bool] = lambda: False) -> None:
    facts = model.describe()
    # Words that the model knows, and enough of them to make a cache grow.
    common = " ".join(model._vocabulary.spelling(n % len(model._vocabulary)) for n in range(40))
    hypotheses = [*_HYPOTHESES, Hypothesis(common)]
    for method in dict.fromkeys([DEFAULT, *model.methods]):
        if is_stopping():
            return
        session = model.session(method=method, context=common, phrases=["lasting peace"])
        session.rescore(hypotheses)
        session.rescore(hypotheses, explain=True)
        session.commit(common)
        if facts["exact"]:
            session.next_words(top_k=1)
    session.topics()
    session.rescore_lattice(parse_lattice(EXAMPLE_LATTICE, None, ReadOptions()))
