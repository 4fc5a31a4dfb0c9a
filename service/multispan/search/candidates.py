"""The first stage of ranking: whatever a decoder gave becomes scored sentences, with weights."""

from multispan.options import Options
from multispan.ranking.outcome import Candidates
from multispan.records import DecoderOutput, Lattice, Matrix
from multispan.search.lists import search_lattice, search_list
from multispan.search.searcher import Searcher


def search(given: DecoderOutput, searcher: Searcher, options: Options) -> Candidates:
    """Return the candidates of an N-best list, a lattice or a CTC matrix."""
    if isinstance(given, Matrix):
        return searcher.decode(given, options)
    if isinstance(given, Lattice):
        return search_lattice(given, searcher.scorer, searcher.tuning, options)
    return search_list(given, searcher.scorer, searcher.tuning, options)
