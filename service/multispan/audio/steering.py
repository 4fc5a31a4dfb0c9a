"""A document's say in the search of a recogniser that we run ourselves."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce

from multispan.lm.methods import FIRST_PASS
from multispan.options import Options
from multispan.ranking.untuned.trust import trust_in_utterance
from multispan.records import Matrix
from multispan.search.fusion import Fusion
from multispan.session import Session
from multispan.text.alphabet import Alphabet
from multispan.text.heard_words import HeardWord, text_of
from multispan.text.language import UNDETERMINED


@dataclass(frozen=True)
class Steering:
    """A document as it is at each call, with a request's terms and weights."""

    session: Session
    options: Options

    def fusions(self, alphabet: Alphabet, language: str, own_text: str = "") -> list[Fusion]:
        """Begin a fusion for each search that a stretch needs: without the terms, and with them."""
        searcher, trust = self.session.searcher(self.options), self._trust(language, own_text)
        terms, searchers = searcher.scorer.phrases, []
        if trust and not (terms and terms.suppressed):
            searchers.append(replace(searcher, scorer=replace(searcher.scorer, phrases=None)))
        if terms:
            searchers.append(searcher)
        # Whisper can have a transducer's weights, since words that it is tempted to add never stay.
        weights = self.options.weights
        return [own.fusion(alphabet, "transducer", weights, trust, True) for own in searchers]

    def fusion(self, alphabet: Alphabet, language: str) -> Fusion:
        """Begin the one fusion of a search that we cannot run twice."""
        searcher, trust = self.session.searcher(self.options), self._trust(language, "")
        return searcher.fusion(alphabet, "transducer", self.options.weights, trust, True)

    def merged(
        self, own: Sequence[HeardWord], found: Sequence[Sequence[HeardWord]], language: str
    ) -> str:
        """Return the recogniser's `own` text, with those changes that may stand of what each of
        the `fusions` has `found`."""
        if not found:
            return text_of(own)
        said = self.session.model.vocabulary.sentence(text_of(own))
        guard = self.session.searcher(self.options).guard(
            said, not self._trust(language, said.text)
        )
        return text_of(guard.merged(own, reduce(guard.with_terms_of, found)))

    def _trust(self, language: str, own_text: str) -> float:
        """Return the model's say over a stretch, from 0 to 1."""
        session, vocabulary = self.session, self.session.model.vocabulary
        is_own = vocabulary.normaliser.language in (UNDETERMINED, language)
        if not is_own or session.settings.method == FIRST_PASS:
            return 0
        return trust_in_utterance(session.context.scorer, vocabulary.sentence(own_text))

    def decode(self, matrix: Matrix, beam: int) -> str:
        """Return the best text of a CTC matrix, before any repair."""
        asked = self.options
        options = Options(asked.weights, asked.phrases, asked.profile, neural=False, ctc_beam=beam)
        return self.session.rank(matrix, options).ranking.best.text
