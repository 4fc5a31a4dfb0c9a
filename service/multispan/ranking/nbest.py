"""Ranking a list of candidates: their features, and then their totals."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import repeat
from operator import attrgetter

import numpy as np

from multispan.lm.ngram.prefix_tree import (
    BOOST,
    LISTED,
    NGRAM,
    RATIO,
    ROWS,
    SURPRISES,
    UNIGRAM,
    UNKNOWNS,
    WORDS,
    PrefixTree,
)
from multispan.lm.phrases import Phrases, unsupported_terms
from multispan.lm.scorer import Scorer
from multispan.ranking import guard
from multispan.ranking.features import NEURAL, ROW
from multispan.ranking.first_pass import LARGEST_SCORE, Candidates, unusable
from multispan.ranking.weights import Weights
from multispan.records import Hypothesis, Lattice, Scored, ScoreKind, WordScore
from multispan.text.frequency import is_ordinary
from multispan.text.hesitations import without_hesitations
from multispan.text.kernels.arrays import Floats, Ints
from multispan.text.kernels.compiler import kernel
from multispan.text.language import ENGLISH
from multispan.text.normaliser import SENTENCE_END
from multispan.text.sentence import Sentence, Sentences

FIRST_PASS = -1
"""The row below the features, which holds the first pass's scores."""
_OF_TERMS = [BOOST, LISTED]
_OF_THE_MODEL = [*(row for row in ROWS if row not in _OF_TERMS), ROW["old_lm"], ROW[NEURAL]]
_WORD_ROWS = len(ROWS)
_NO_WEIGHTS = Weights({})
_TOTAL = attrgetter("total")


@dataclass(slots=True)
class ScoredList:
    """A list in the order given, with all its working."""

    hypotheses: Sequence[Hypothesis]
    sentences: Sentences
    tree: PrefixTree
    leaves: Ints
    """Equal for sentences that have the same words."""
    features: Floats
    """A row for each feature and for `FIRST_PASS`, and a column for each hypothesis."""
    results: Floats
    """Three rows: totals, log probabilities and posteriors."""
    answer: int
    """The place of the decoder's own choice among those that have words, if any has."""
    words: int
    unknown_words: int
    barred: Sequence[int] = ()
    """The hypotheses whose features the guard has replaced by the answer's."""
    weights: Weights = _NO_WEIGHTS
    clear_lead: float | None = None
    """In the scores' own units: see `guard`. None if there is no decoder's answer to guard."""
    trust: float | None = None
    """What the untuned weights were scaled by."""
    first_pass: str = ""
    """The decoder's own answer."""
    score_kind: ScoreKind | None = None
    recombined: int = 0
    """How many sentences, at the end, did not come from the decoder."""
    lattice: Lattice | None = None
    """The one that the sentences are paths of, with the gains of rescoring on its links."""

    @classmethod
    def of(cls, scorer: Scorer, candidates: Candidates, normalize: bool = False) -> "ScoredList":
        """Score the candidates, and sum each one's features. `weigh` then gives the totals."""
        hypotheses, sentences, given = candidates
        tree, leaves = scorer.score(sentences, normalize)
        if normalize:
            scorer.normalise(tree)
        features = np.empty((_WORD_ROWS + len(given), len(leaves)))
        results = np.empty((3, len(leaves)))
        answer, words, unknown = _gather(tree.scores, tree.parent, leaves, given, features, results)
        if answer < 0:
            raise unusable(~answer)
        return cls(hypotheses, sentences, tree, leaves, features, results, answer, words, unknown)

    @property
    def given(self) -> int:
        """How many of the sentences came from the decoder."""
        return len(self.leaves) - self.recombined

    @property
    def totals(self) -> Floats:
        return self.results[0, :]

    @property
    def logprobs(self) -> Floats:
        return self.results[1, :]

    @property
    def posteriors(self) -> Floats:
        return self.results[2, :]

    def weigh(self) -> int:
        """Work out the totals and posteriors by `weights`. Returns the winner's place."""
        return _add_up(self.features, self.weights.vector, self.weights.scale, self.results)

    def decide(self, scorer: Scorer) -> int:
        """Weigh the list, with no support from the language model for rivals that `guard` bars.

        Returns the winner's place.
        """
        winner, answer, lengths = self.weigh(), self.answer, self.features[WORDS].tolist()
        if (clear_lead := self.clear_lead) is None:
            return winner
        barred = [*self.barred]
        if 0 in lengths:
            barred += [place for place, length in enumerate(lengths) if not length]
        if winner != answer and clear_lead < math.inf:
            totals, leaves = self.totals.tolist(), self.leaves.tolist()
            scores, said = self.features[FIRST_PASS].tolist(), self.sentences[answer]
            barred += [
                rival
                for rival, total in enumerate(totals)
                if total > totals[answer]
                and leaves[rival] != leaves[answer]
                and guard.is_barred(
                    scorer, said, self.sentences[rival], scores[answer] - scores[rival] > clear_lead
                )
            ]
        if not barred:
            return winner
        self.features[np.ix_(_OF_THE_MODEL, barred)] = self.features[_OF_THE_MODEL, answer, None]
        self.barred = barred
        return self.weigh()

    def withhold_unsupported_terms(self, phrases: Phrases) -> None:
        """Take back what a rival's terms earn where they add to the decoder's answer, stand for a
        hesitation, or replace everyday words that the decoder is sure of."""
        scores, boosts = self.features[FIRST_PASS].tolist(), self.features[BOOST].tolist()
        answer, tree = scores.index(max(scores)), self.tree
        for rival, leaf in enumerate(self.leaves.tolist()):
            if boosts[rival] > boosts[answer]:
                nodes = tree.route(leaf)
                terms = phrases.earning(tree, nodes)
                is_sure = partial(self._is_sure, answer, scores[answer] - scores[rival])
                added = unsupported_terms(
                    self.sentences[answer].words, self.sentences[rival].words, terms, is_sure
                )
                paid = [node for at, node in enumerate(nodes) if at not in added]
                self.features[_OF_TERMS, rival] = tree.scores[np.ix_(_OF_TERMS, paid)].sum(1)

    def _is_sure(self, answer: int, lead: float, part: slice) -> bool:
        """Whether some words of the answer, which has this `lead`, are to resist any term."""
        words, clear = self.sentences[answer].words[part], self.clear_lead
        if not without_hesitations(words, ENGLISH):
            return True
        if not (clear and lead > clear and all(map(is_ordinary, words))):
            return False
        logprob = float(self.word_scores(answer)[UNIGRAM, part].sum())
        return guard.resists_terms(logprob, (lead / clear - 1) * self.weights.clear_lead)

    def some(self, places: Sequence[int]) -> "ScoredList":
        """Return the hypotheses at the given places, to be weighed again."""
        features = self.features.take(places, 1)
        return replace(
            self,
            hypotheses=[self.hypotheses[place] for place in places],
            sentences=self.sentences.replaced([self.sentences[place] for place in places]),
            leaves=self.leaves.take(places),
            features=features,
            results=self.results.take(places, 1),
            answer=places.index(self.answer) if self.answer in places else 0,
            words=int(features[WORDS].sum()),
            unknown_words=int(features[UNKNOWNS].sum()),
            barred=[new for new, old in enumerate(places) if old in self.barred],
            recombined=sum(place >= self.given for place in places),
        )

    def best(self, count: int) -> "ScoredList":
        """Return so many hypotheses of a list that has been weighed, best first."""
        return self.some(np.argsort(-self.totals, kind="stable")[:count].tolist())

    def joined(self, more: "ScoredList") -> "ScoredList":
        """Return this list with some recombined sentences after it."""
        return replace(
            self,
            hypotheses=[*self.hypotheses, *more.hypotheses],
            sentences=self.sentences.replaced([*self.sentences, *more.sentences]),
            tree=self.tree.joined(more.tree),
            leaves=np.append(self.leaves, more.leaves + len(self.tree)),
            features=np.hstack([self.features, more.features]),
            results=np.hstack([self.results, more.results]),
            words=self.words + more.words,
            unknown_words=self.unknown_words + more.unknown_words,
            recombined=len(more.leaves),
        )

    def word_scores(self, place: int) -> Floats:
        """Return the tree's rows for each word of one hypothesis, and then for its end."""
        return self.tree.scores[:, self.tree.route(int(self.leaves[place]))]

    def sentence_to_commit(self, place: int) -> Sentence:
        """Return one hypothesis's sentence, so that its commit need not score it again."""
        sentence = self.sentences[place]
        if place not in self.barred:
            sentence.surprises = self.features.item(SURPRISES, place)
        return sentence

    def best_first(self) -> list[Scored]:
        """Return the record of each hypothesis, sorted by total."""
        (totals, logprobs, posteriors), leaves = self.results.tolist(), self.leaves.tolist()
        places, unset = range(len(leaves)), repeat(None)
        columns = self.sentences.texts, totals, logprobs, posteriors, repeat(False), unset, unset
        found = sorted(map(Scored, places, *columns, posteriors), key=_TOTAL, reverse=True)
        if len(set(leaves)) < len(leaves):
            _pool_duplicates(found, leaves)
        return found

    def explanation(self, place: int, is_partial: bool) -> list[WordScore]:
        """List each word as the client spelled it, then `</s>`, so that the scores add up."""
        sentence = self.sentences[place]
        spelled = [*sentence.words, *([] if is_partial else [SENTENCE_END])]
        owners = Counter(word for words in sentence.words_of_pieces for word in words)
        for (start, end), words in zip(sentence.pieces, sentence.words_of_pieces, strict=True):
            if len(words) == 1 and owners[words[0]] == 1:
                spelled[words[0]] = sentence.text[start:end]
        scores = self.word_scores(place)[[NGRAM, RATIO, UNKNOWNS]].T.tolist()
        return [
            WordScore(word, ngram, ratio, bool(unknown))
            for word, (ngram, ratio, unknown) in zip(spelled, scores, strict=False)
        ]


def _pool_duplicates(best_first: list[Scored], leaves: list[int]) -> None:
    """Mark each hypothesis whose words a better one has, and sum their posteriors."""
    masses: dict[int, float] = {}
    for each in best_first:
        each.duplicate = (leaf := leaves[each.index or 0]) in masses
        masses[leaf] = masses[leaf] + each.posterior if each.duplicate else each.posterior
    for each in best_first:
        mass = masses[leaves[each.index or 0]]
        each.sentence_posterior = mass if mass < 1 else 1.0


@kernel
def _gather(
    scores: Floats, parent: Ints, leaves: Ints, given: Floats, features: Floats, results: Floats
) -> tuple[int, int, int]:
    """Sum each sentence's words' scores. Returns the answer, or the complement of a sentence whose
    given numbers are at fault; and the numbers of words and of unknown words."""
    answer = words = unknown = 0
    for sentence in range(len(leaves)):
        for row in range(len(given)):
            features[_WORD_ROWS + row, sentence] = given[row, sentence]
            if not abs(given[row, sentence]) < LARGEST_SCORE:
                return ~sentence, 0, 0
        for row in range(_WORD_ROWS):
            features[row, sentence] = 0
        node = leaves[sentence]
        while node > 0:
            for row in range(_WORD_ROWS):
                features[row, sentence] += scores[row, node]
            node = parent[node]
        results[1, sentence] = features[NGRAM, sentence] + features[RATIO, sentence]
        is_better = given[-1, sentence] > given[-1, answer] or not features[WORDS, answer]
        answer = sentence if is_better and features[WORDS, sentence] else answer
        words += int(features[WORDS, sentence])
        unknown += int(features[UNKNOWNS, sentence])
    return answer, words, unknown


@kernel
def _add_up(features: Floats, weights: Floats, scale: float, results: Floats) -> int:
    """Fill in the totals and posteriors, and return the winner's place."""
    winner, mass, count = 0, 0.0, results.shape[1]
    for sentence in range(count):
        gain = 0.0
        for row in range(len(weights)):
            gain += weights[row] * features[row, sentence]
        results[0, sentence] = features[FIRST_PASS, sentence] + gain
        winner = sentence if results[0, sentence] > results[0, winner] else winner
    for sentence in range(count):
        results[2, sentence] = math.exp(scale * (results[0, sentence] - results[0, winner]))
        mass += results[2, sentence]
    for sentence in range(count):
        results[2, sentence] = min(results[2, sentence] / mass, 1.0)
    return winner
