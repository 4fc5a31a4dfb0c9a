"""Searches in a document's context: fusion for a user's decoder, text prefixes, and CTC."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from multispan.lm import look_ahead
from multispan.lm.bundle.loaded import LoadedBundle
from multispan.lm.look_ahead import Beginnings, LookAhead
from multispan.lm.ngram.prefix_tree import LETTERS
from multispan.lm.scorer import Scorer
from multispan.model.options import Options
from multispan.ranking import untuned_search as untuned
from multispan.ranking.first_pass import Candidates
from multispan.ranking.nbest import ScoredList
from multispan.ranking.own_text import OwnText
from multispan.ranking.search_guard import Guard
from multispan.ranking.weights import LARGEST, Weights
from multispan.ranking.weights_file import Tuning
from multispan.records import Decoder
from multispan.search import ctc
from multispan.search.fusion import Fusion
from multispan.search.matrices import Emissions
from multispan.search.prefixes import Prefixes
from multispan.search.states import States
from multispan.text.alphabet import Alphabet, utf8
from multispan.text.language import language_points, likeliest_language
from multispan.text.sentence import Sentence
from multispan.text.word_keys import UNKNOWN

_MORE_ENDINGS = 8
"""A search has not scored its texts' last words, so this many more are scored than are wanted."""


@dataclass(frozen=True)
class Searcher:
    """What a search needs of a document: its scorer, and the beginnings of its words."""

    bundle: LoadedBundle
    scorer: Scorer
    beginnings: Beginnings
    tuning: Tuning
    """For CTC."""
    own_text: OwnText = field(default_factory=OwnText)

    def fusion(
        self,
        alphabet: Alphabet,
        decoder: Decoder,
        changes: Mapping[str, float] | None,
        most_trust: float = 1,
    ) -> Fusion:
        """Begin the fusion of one utterance, in which the model has at most so much of its say."""
        weights = self._fusion_weights(decoder, changes, most_trust)
        return Fusion(self._for_fusion(changes)._states(alphabet, weights, 2048, 512), weights)

    def prefixes(
        self,
        texts: Sequence[str],
        decoder: Decoder,
        changes: Mapping[str, float] | None,
        is_finished: bool,
    ) -> tuple[list[float], list[float], Weights]:
        """Return the sum of each text's gains in a fusion, its finished words' log probability,
        and the weights."""
        weights = self._fusion_weights(decoder, changes)
        alphabet = Alphabet(list(map(utf8, texts)))
        states = self._for_fusion(changes)._states(alphabet, weights, len(texts) + 1, 256)
        if is_finished:
            nodes = states.read(list(texts), is_finished=True)
            sums = states.prefixes.sums[nodes]
            return sums["total"].tolist(), sums["logprob"].tolist(), weights
        tokens = np.arange(len(texts))
        reached, scores = Fusion(states, weights).extend(tokens * 0, tokens)
        logprobs = states.prefixes.sums["logprob"][states.records["node"][reached]]
        return scores.tolist(), logprobs.tolist(), weights

    def decode(self, emissions: Emissions, options: Options) -> ScoredList:
        """Search a CTC matrix, and score its best texts as a list's are."""
        limits, greedy = ctc.Limits.of(options.ctc_beam, options.n_best), emissions.greedy_text
        doubt, said = untuned.ctc_doubt(*emissions.doubt), self.scorer.vocabulary.sentence(greedy)
        weights, trust = self.tuning.weights, None
        is_tuned = weights is not None or "ngram" in (options.weights or ())
        if weights is None:
            trust = untuned.trust_in_utterance(self.scorer, said, doubt)
            weights = untuned.matrix_weights(self.scorer, trust, doubt)
            weights = untuned.overridden(weights, options.weights)
        elif options.weights:
            weights = weights.updated(options.weights)
        own = self if is_tuned else self._with_bounded_terms(untuned.doubted_letters(doubt))
        guard = own.guard(said, doubt, is_tuned)
        guard = replace(guard, clear_lead=weights.clear_lead, is_for_terms_only=trust == 0)
        states = own.states_for(emissions, weights, limits.leaders)
        while True:
            found = ctc.search(emissions, states, limits)
            table = own._best_of(found, weights, options)
            if not pin_refused(emissions, found, table.hypotheses[0].text, guard):
                break
        table.trust, table.first_pass = trust, greedy
        if options.confidence or options.rewrites:
            for hypothesis in table.hypotheses[: None if self.bundle.neural else 1]:
                found.add_times(hypothesis)
        return table

    def guard(self, said: Sentence, doubt: float = 0, is_tuned: bool = False) -> Guard:
        """Return the judge of a search's changes to what a decoder of this `doubt` has `said`."""
        expected = self.scorer.vocabulary.normaliser.language
        language = likeliest_language(language_points(said.words), 0, 0, expected)
        return Guard(
            self.scorer,
            self.bundle.frequencies,
            language,
            untuned.slack_in_matrix(doubt),
            is_tuned=is_tuned,
        )

    def _for_fusion(self, changes: Mapping[str, float] | None) -> "Searcher":
        """Return a searcher with bounded terms, unless the user's weights are to stand as given."""
        return self if "ngram" in (changes or ()) else self._with_bounded_terms(0)

    def _with_bounded_terms(self, doubted_letters: int) -> "Searcher":
        """Return a searcher whose terms earn no more than their sound can support."""
        scorer = self.scorer
        if (
            not scorer.phrases
            or (own := scorer.phrases.in_search(doubted_letters)) is scorer.phrases
        ):
            return self
        return replace(self, scorer=replace(scorer, phrases=own))

    def _best_of(self, found: ctc.Found, weights: Weights, options: Options) -> ScoredList:
        """Score a search's best texts whole, and return as many as are wanted, best first."""
        scorer = self.scorer
        best = found.hypotheses[: options.n_best + max(_MORE_ENDINGS, options.ctc_beam // 4)]
        scores = [hypothesis.score or 0 for hypothesis in best]
        candidates = Candidates.of(scorer.vocabulary, best, scores, weights.client_features)
        table = ScoredList.of(scorer, candidates.unranked(), options.normalize)
        table.weights = weights
        table.features[LETTERS] -= list(map(scorer.vocabulary.unwritten_letters, table.sentences))
        table.weigh()
        return table.best(options.n_best)

    def states_for(self, emissions: Emissions, weights: Weights, beam: int) -> States:
        """Begin the search of a matrix. Its best texts are read again, so it may read quickly."""
        room = min(beam, 64) * (emissions.spoken_frames + 64)
        return self._states(emissions.alphabet, weights, 2 * room, room // 2, False)

    def _states(
        self, alphabet: Alphabet, weights: Weights, states: int, nodes: int, is_exact: bool = True
    ) -> States:
        """Begin a search, with room at first for so many `states` and `nodes`."""
        bundle, scorer = self.bundle, self.scorer
        tables = bundle.beginnings, self.beginnings, look_ahead.of_terms(scorer.phrases)
        look = LookAhead(
            tables[0].table, tables[1].table, tables[2].table, float(bundle.log_unigram[UNKNOWN])
        )
        prefixes = Prefixes(scorer, weights.vector, nodes)
        return States(prefixes, alphabet, bundle.characters, look, states, is_exact)

    def frozen(self) -> "Searcher":
        """Return a searcher that later commits do not change."""
        return replace(self, scorer=self.scorer.copy(), beginnings=self.beginnings.copy())

    def _fusion_weights(
        self, decoder: Decoder, changes: Mapping[str, float] | None, most_trust: float = 1
    ) -> Weights:
        if decoder == "ctc" and (tuned := self.tuning.weights):
            return tuned.updated(changes) if changes else tuned
        trust = min(untuned.trust_in_document(self.scorer.history), most_trust)
        usual = untuned.fusion_weights(decoder, self.scorer, self.own_text, trust)
        return untuned.overridden(usual, changes)


def pin_refused(emissions: Emissions, found: ctc.Found, text: str, guard: Guard) -> bool:
    """Hold a matrix to its greedy text wherever a search's `text` changes it and may not.

    Returns whether any more frames are held, so that it must be searched again.
    """
    if text == emissions.greedy_text or guard.clear_lead == LARGEST:
        return False
    own, words, is_changed = ctc.greedy_words(emissions), found.words_of(text), False
    for old, new, is_allowed in guard.changes(own, words):
        if not is_allowed:
            sides, frames = ((own, old), (words, new)), len(emissions.values)
            first = min(side[at.start - 1].end if at.start else 0 for side, at in sides)
            stop = max(side[at.stop].start if at.stop < len(side) else frames for side, at in sides)
            is_changed |= emissions.pin(int(first), int(stop))
    return is_changed
