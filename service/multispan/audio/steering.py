"""A document's say in the search of a recogniser that we run ourselves."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce

from multispan.lm.methods import FIRST_PASS
from multispan.model.document import Document
from multispan.model.options import Options
from multispan.ranking import untuned_search as untuned
from multispan.records import Matrix
from multispan.search.fusion import Fusion
from multispan.search.searcher import Searcher
from multispan.text.alphabet import Alphabet
from multispan.text.heard_words import HeardWord, text_of
from multispan.text.language import UNDETERMINED


@dataclass(frozen=True)
class Steering:
    """A document as it is at each call, with a request's terms and weights."""

    document: Document
    options: Options

    def fusion(self, alphabet: Alphabet, language: str) -> Fusion:
        """Begin the fusion of one stretch. In another language, only the terms have a say."""
        searcher, trust = self.document.searcher(self.options), self._trust(language, "")
        return self._fusion(searcher, alphabet, trust)

    def fusions(self, alphabet: Alphabet, language: str, own_text: str = "") -> list[Fusion]:
        """Begin a fusion for each search that a stretch needs: without the terms, and with them."""
        searcher, trust = self.document.searcher(self.options), self._trust(language, own_text)
        terms, searchers = searcher.scorer.phrases, []
        if trust and not (terms and terms.suppressed):
            searchers.append(replace(searcher, scorer=replace(searcher.scorer, phrases=None)))
        if terms:
            searchers.append(searcher)
        return [self._fusion(own, alphabet, trust) for own in searchers]

    def merged(
        self, own: Sequence[HeardWord], found: Sequence[Sequence[HeardWord]], language: str
    ) -> str:
        """Return the recogniser's `own` text, with those changes that may stand of what each of
        the `fusions` has `found`."""
        if not found:
            return text_of(own)
        said = self.document.bundle.vocabulary.sentence(text_of(own))
        guard = self.document.searcher(self.options).guard(said)
        guard = replace(guard, is_for_terms_only=not self._trust(language, said.text))
        return text_of(guard.merged(own, reduce(guard.with_terms_of, found)))

    def _fusion(self, searcher: Searcher, alphabet: Alphabet, trust: float) -> Fusion:
        """Use a strong transducer's weights for any published model, whatever case it writes in.

        Whisper can have them too, since the words that they tempt it to add are never kept.
        """
        strong = replace(searcher, own_text=searcher.own_text._replace(is_bare=False))
        return strong.fusion(alphabet, "transducer", self.options.weights, trust)

    def _trust(self, language: str, own_text: str) -> float:
        """Return the model's say over a stretch, from 0 to 1."""
        document, vocabulary = self.document, self.document.bundle.vocabulary
        is_own = vocabulary.normaliser.language in (UNDETERMINED, language)
        if not is_own or document.settings.method == FIRST_PASS:
            return 0
        return untuned.trust_in_utterance(document.scorer, vocabulary.sentence(own_text))

    def decode(self, matrix: Matrix, beam: int) -> str:
        """Return the best text of a CTC matrix, before any repair."""
        asked = self.options
        options = Options(weights=asked.weights, phrases=asked.phrases, profile=asked.profile)
        return self.document.rank(matrix, replace(options, ctc_beam=beam)).ranking.best.text
