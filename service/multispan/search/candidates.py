"""The first stage of ranking: whatever a decoder gave becomes scored sentences, with weights."""

from collections.abc import Sequence

from multispan.options import Options
from multispan.ranking.outcome import Candidates
from multispan.records import Hypothesis, Lattice
from multispan.search.lists import search_lattice, search_list
from multispan.search.searcher import Searcher
from multispan.search.window import Window


def search(
    given: Sequence[Hypothesis] | Lattice | Window, searcher: Searcher, options: Options
) -> Candidates:
    """Return the candidates of an N-best list, a lattice or a window of CTC frames."""
    if isinstance(given, Window):
        return given.candidates(searcher, options)
    if isinstance(given, Lattice):
        return search_lattice(given, searcher.scorer, searcher.tuning, options)
    return search_list(given, searcher.scorer, searcher.tuning, options)
