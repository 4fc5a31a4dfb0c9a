"""Running each kernel once, so that no request waits for a compiler."""

from collections.abc import Callable

from multispan.formats.reading import parse_lattice
from multispan.formats.source import ReadOptions
from multispan.lm.bundle.folder import LEXICON
from multispan.lm.bundle.loaded import LoadedBundle
from multispan.lm.methods import DEFAULT
from multispan.model.document import Document, DocumentSettings
from multispan.model.options import Options
from multispan.records import Hypothesis
from multispan.server.schemas import EXAMPLE_LATTICE
from multispan.text.language import language_points

_HYPOTHESES = [Hypothesis("a lasting peace"), Hypothesis("a lasting piece")]


def warm_up(bundle: LoadedBundle, is_stopping: Callable[[], bool] = lambda: False) -> None:
    """Rank, commit and repair a few words with every method that the bundle has."""
    # Words that the model knows, and enough of them to make a cache grow.
    common = " ".join(bundle.vocabulary.spelling(n % len(bundle.vocabulary)) for n in range(40))
    for method in sorted(bundle.method_names, key=DEFAULT.__ne__):
        if is_stopping():
            return
        document = Document(bundle, DocumentSettings(method, None, ["lasting peace"]), common)
        document.rank([*_HYPOTHESES, Hypothesis(common)], Options())
        document.commit(common, None)
        if bundle.index:
            document.next_words("", None, 1, "", False)
    document.topics()
    language_points([])
    if LEXICON in bundle.parts and not is_stopping():
        document.commit("Ada Zebulon", None)
        document.rank([Hypothesis("Ada Zebulan, a lasting piece")], Options(repair=True))
    document.rank(parse_lattice(EXAMPLE_LATTICE, None, ReadOptions()), Options(confidence=True))
