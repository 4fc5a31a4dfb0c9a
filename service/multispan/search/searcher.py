"""A document's context as one request sees it, from which fusion and the CTC search begin."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from multispan.lm import look_ahead
from multispan.lm.look_ahead import LookAhead
from multispan.lm.scorer import Scorer
from multispan.options import Options
from multispan.ranking.search_guard import SearchGuard
from multispan.ranking.untuned.lists import replaces_untuned
from multispan.ranking.untuned.searches import (
    fusion_weights,
    overridden,
    slack_in_matrix,
)
from multispan.ranking.untuned.trust import trust_in_document
from multispan.ranking.weights import Weights
from multispan.ranking.weights_file import Tuning
from multispan.records import Decoder
from multispan.repair.judge import shipped_judge
from multispan.repair.review import Repairer
from multispan.search.context import Context
from multispan.search.fusion import Fusion
from multispan.search.prefix_scorer import ROOM, PrefixScorer, PrefixScores
from multispan.search.prefixes import Prefixes
from multispan.search.states import States
from multispan.text.alphabet import Alphabet
from multispan.text.language import language_points, likeliest_language
from multispan.text.sentence import Sentence
from multispan.text.word_keys import UNKNOWN


@dataclass(slots=True)
class Searcher:
    """A document's context as one request sees it, with its terms and its tuned weights."""

    context: Context
    scorer: Scorer
    tuning: Tuning
    least_share: float = 0.1
    """See `LookAhead`."""

    def repairer(self, options: Options) -> Repairer:
        """Gather what repair needs: the sources of words, the judge and the threshold."""
        judge, threshold = self.tuning.judge or shipped_judge(), options.repair_threshold
        threshold = judge.threshold if threshold is None else threshold
        sources = self.context.sources(options.phrases, judge.is_wide)
        return Repairer(sources, judge, threshold, self.context.log.latest_utterance())

    def fusion(
        self,
        alphabet: Alphabet,
        decoder: Decoder,
        changes: Mapping[str, float] | None,
        most_trust: float = 1,
        is_strong: bool = False,
    ) -> Fusion:
        """Begin the fusion of one utterance, which later commits do not affect.

        `most_trust` limits the model's say. A decoder `is_strong` if its own text is not to decide.
        """
        weights = self._fusion_weights(decoder, changes, most_trust, is_strong)
        frozen = replace(self, scorer=self._fusion_scorer(changes).copy())
        return Fusion(frozen.states(alphabet, weights, 2048, 512, is_lasting=True), weights)

    def prefixes(
        self,
        texts: Sequence[str],
        decoder: Decoder,
        changes: Mapping[str, float] | None,
        is_finished: bool,
    ) -> PrefixScores:
        """Score the texts in a decoder's beam, as a fusion would."""
        asked = self.scorer.phrases, self.tuning, decoder, changes
        spare = self.context.spare
        with suppress(IndexError):  # Taking it out keeps it from other threads.
            if (scorer := spare.pop()).asked == asked:
                return scorer.scores(texts, is_finished, spare)
        weights = self._fusion_weights(decoder, changes)
        own = replace(self, scorer=self._fusion_scorer(changes))
        states = own.states(Alphabet([]), weights, ROOM, ROOM)
        self.context.searched_terms = [self.scorer.phrases]
        return PrefixScorer(asked, states, weights).scores(texts, is_finished, spare)

    def guard(self, said: Sentence, is_for_terms_only: bool, doubt: float = 0) -> SearchGuard:
        """Return the judge of a search's changes to what a decoder of this `doubt` has `said`."""
        expected = self.scorer.vocabulary.ordinary.normaliser.language
        return SearchGuard(
            self.scorer,
            self.context.bundle.frequencies,
            language=likeliest_language(language_points(said.words), 0, 0, expected),
            slack=slack_in_matrix(doubt),
            is_for_terms_only=is_for_terms_only,
        )

    def _fusion_scorer(self, changes: Mapping[str, float] | None) -> Scorer:
        """Return the scorer with bounded terms, unless the user's weights are to stand as given."""
        return self.scorer if replaces_untuned(changes) else self.scorer.with_bounded_terms(0)

    def _fusion_weights(
        self,
        decoder: Decoder,
        changes: Mapping[str, float] | None,
        most_trust: float = 1,
        is_strong: bool = False,
    ) -> Weights:
        if decoder == "ctc" and self.tuning.weights:
            return self.tuning.weights.updated(changes)
        context, scorer = self.context, self.scorer
        own = context.own_text._replace(is_bare=False) if is_strong else context.own_text
        trust = min(trust_in_document(scorer.history), most_trust)
        usual = fusion_weights(decoder, scorer, own, trust, context.term_trust(scorer))
        return overridden(usual, changes)

    def states(
        self,
        alphabet: Alphabet,
        weights: Weights,
        states: int,
        nodes: int,
        is_exact: bool = True,
        is_lasting: bool = False,
    ) -> States:
        """Begin a search, with room at first for so many `states` and `nodes`.

        One that `is_lasting` may outlive the next commit, so it gets a copy of what that changes.
        """
        bundle, document = self.context.bundle, self.context.beginnings
        look = LookAhead(
            model=bundle.beginnings.table,
            document=(document.copy() if is_lasting else document).table,
            terms=look_ahead.of_terms(self.scorer.phrases).table,
            log_unknown=float(bundle.log_unigram[UNKNOWN]),
            least_share=self.least_share,
        )
        prefixes = Prefixes(self.scorer, weights.vector, nodes)
        return States(prefixes, alphabet, bundle.characters, look, states, is_exact)
