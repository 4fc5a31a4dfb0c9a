"""A document's say in the search of a recogniser that we run ourselves."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from multispan.alphabet import Alphabet
from multispan.decoding import untuned
from multispan.decoding.fusion import Fusion
from multispan.decoding.heard_words import HeardWord, text_of
from multispan.methods import FIRST_PASS
from multispan.model.document import Document
from multispan.model.options import Options
from multispan.records import Matrix
from multispan.text.language import UNDETERMINED


@dataclass(frozen=True)
class Steering:
    """A document as it is at each call, with a request's terms and weights."""

    document: Document
    options: Options

    def fusion(self, alphabet: Alphabet, language: str, own_text: str = "") -> Fusion:
        """Begin the fusion of one stretch. In another language, only the terms have a say."""
        searcher, vocabulary = self.document.searcher(self.options), self.document.bundle.vocabulary
        is_own = vocabulary.normaliser.language in (UNDETERMINED, language)
        trust = untuned.trust_in_utterance(searcher.scorer, vocabulary.sentence(own_text))
        is_own = is_own and self.document.settings.method != FIRST_PASS
        # Published models are strong, whatever they write, so all get the light weights.
        return searcher.fusion(alphabet, "attention", self.options.weights, trust * is_own)

    def merged(self, own: Sequence[HeardWord], found: Sequence[HeardWord]) -> str:
        """Return the recogniser's `own` text, with those changes of a search that may stand."""
        said = self.document.bundle.vocabulary.sentence(text_of(own))
        return text_of(self.document.searcher(self.options).guard(said).merged(own, found))

    def decode(self, matrix: Matrix, beam: int) -> str:
        """Return the best text of a CTC matrix, before any repair."""
        asked = self.options
        options = Options(weights=asked.weights, phrases=asked.phrases, profile=asked.profile)
        return self.document.rank(matrix, replace(options, ctc_beam=beam)).ranking.best.text
