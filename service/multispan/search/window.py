"""The CTC search of a window of frames: a whole utterance, or a minute of a long matrix.

A window's weights suit how sure its frames are. A long matrix's next window begins with the last
one's, so that it can be searched as its frames come. A full window is cut at its best text's
longest pause near the end. That text was chosen with the speech after the cut in view, and the next
window goes on from its last words.
"""

from dataclasses import replace
from functools import cache
from itertools import pairwise
from typing import NamedTuple

from multispan.lm.ngram.prefix_tree import LETTERS
from multispan.options import Options
from multispan.ranking.outcome import Candidates
from multispan.ranking.scored_list import ScoredList, Weighed
from multispan.ranking.search_guard import SearchGuard
from multispan.ranking.untuned.lists import replaces_untuned
from multispan.ranking.untuned.searches import doubted_letters, matrix_weights, overridden
from multispan.ranking.untuned.trust import ctc_doubt, trust_in_utterance
from multispan.ranking.weights import LARGEST, Weights
from multispan.records import Hypothesis
from multispan.search import ctc
from multispan.search.emissions import Emissions
from multispan.search.searcher import Searcher
from multispan.search.states import States
from multispan.text.heard_words import HeardWord
from multispan.text.letters import pieces
from multispan.text.word_keys import begins_character

FIRST_WINDOW = 3000
"""In frames: a minute at wav2vec2's rate. A matrix no longer than this is never cut."""
_LATER_WINDOW = 1500
_CUT_WITHIN, _CUT_BEFORE = 250, 40
"""A cut lies within so many frames of a full window's end, and at least so many before it."""
_LETTERS_CARRIED = 200
"""Of the text before a cut, as the n-gram's history."""
_MOST_SEARCHES = 12
"""If the guard refuses so many best texts, the decoder's own stands."""
_NARROW = 3.0
"""In nats. In such a beam, a word that is scored early would lose to its own beginning."""
_ALIKE_DOUBT, _ALIKE_TRUST = 0.02, 0.1
"""A window is searched again if its own doubt and trust are further than this from those used."""


class Quality(NamedTuple):
    """What a window's untuned weights depend on."""

    doubt: float
    trust: float


class Window:
    """Some frames, and their search so far. `before` is the text that they go on from."""

    _states: States
    _weights: Weights
    _trust: float | None
    """These three are set when the search begins."""

    def __init__(
        self,
        emissions: Emissions,
        limits: ctc.Limits,
        frame_shift: float,
        before: str = "",
        quality: Quality | None = None,
    ) -> None:
        self.emissions, self._limits, self._frame_shift = emissions, limits, frame_shift
        self._before, self._quality = before, quality
        self._search: ctc.PrefixSearch | None = None
        self._is_inherited, self._judged_frames = quality is not None, 0
        self.is_last = True
        """If not, `candidates` cuts it, and leaves what follows the cut in `rest`."""
        self.rest: Window | None = None
        self.is_spaced = False
        """Whether a space was written at its start, or before it."""

    def best_text(self, searcher: Searcher, options: Options) -> str:
        """Return the text that leads so far, before the guard has judged it."""
        # A first window learns as it grows.
        if not self._is_inherited and self.emissions.frames > 4 * self._judged_frames:
            self._judged_frames, self._search = self.emissions.frames, None
            self._quality = self._own_quality(searcher, self.emissions.text)
        return (self._search or self._begin(searcher, options)).best_text()

    def candidates(
        self, searcher: Searcher, options: Options, times_all: bool = False
    ) -> Candidates:
        """Finish the search, and repeat it until the guard refuses no change in its best text."""
        emissions, first_pass = self.emissions, self.emissions.text
        own = None if searcher.tuning.weights else self._own_quality(searcher, first_pass)
        inherited = self._quality if self._is_inherited else None
        if own and not (inherited and _are_alike(own, inherited)):
            self._quality, self._search = own, None
        search = self._search or self._begin(searcher, options)
        scorer, weights = self._states.prefixes.scorer, self._weights

        @cache
        def guard() -> SearchGuard:
            said = scorer.vocabulary.ordinary.sentence(first_pass)
            doubt = own.doubt if own else ctc_doubt(emissions.loss, len(first_pass))
            usual = replace(searcher, scorer=scorer).guard(said, self._trust == 0, doubt)
            return replace(
                usual, clear_lead=weights.clear_lead, is_tuned=_is_tuned(searcher, options)
            )

        overlap = (
            None if self.is_last else emissions.since(emissions.frames - _CUT_WITHIN, _CUT_WITHIN)
        )
        for attempt in range(_MOST_SEARCHES + 1):
            while self._limits.leaders > 1 and not search.catch_up(options.ctc_states):
                self._limits = ctc.Limits.of(max(self._limits.leaders // 3, 1), options.n_best)
                search = self._begin(searcher, options)
            found = search.found()
            table = self._scored(found.hypotheses[: self._limits.endings], options)
            if (text := table.hypotheses[0].text) == first_pass or not _pin_refused(
                emissions, found, text, guard()
            ):
                break
            if attempt == _MOST_SEARCHES - 1:
                emissions.pin(0, emissions.frames)
            search = ctc.PrefixSearch(emissions, self._states, self._limits)
        whole = {each.text: each.text for each in table.hypotheses}
        tokens = found.tokens_of(table.hypotheses[0].text) if overlap or self._before else []
        self.is_spaced |= any(
            emissions.alphabet.bytes_of(own).startswith(b" ")
            for own in (emissions.greedy_tokens()[:8].tolist(), [token for token, _ in tokens[:1]])
        )
        if overlap:
            table, whole, first_pass = self._cut(found, table, tokens, overlap, own, options)
        if options.confidence or options.rewrites:
            is_every = times_all or searcher.context.bundle.neural
            for each in table.hypotheses[: None if is_every else 1]:
                self._add_times(each, found.words_of(whole[each.text]))
        return Candidates(scorer, table, weights, self._trust, first_pass)

    def _own_quality(self, searcher: Searcher, text: str) -> Quality:
        """Judge the frames so far, of which `text` is the decoder's own answer."""
        said = searcher.scorer.vocabulary.ordinary.sentence(text)
        doubt = ctc_doubt(self.emissions.loss, len(text))
        return Quality(doubt, trust_in_utterance(searcher.scorer, said, doubt))

    def _begin(self, searcher: Searcher, options: Options) -> ctc.PrefixSearch:
        """Choose the weights, and begin the search."""
        scorer, (doubt, trust) = searcher.scorer, self._quality or (ctc_doubt(), 1)
        if tuned := searcher.tuning.weights:
            self._weights, self._trust = tuned.updated(options.weights), None
        else:
            usual = matrix_weights(scorer, trust, searcher.context.term_trust(scorer), doubt)
            self._weights, self._trust = overridden(usual, options.weights), trust
        if not _is_tuned(searcher, options):
            searcher = replace(searcher, scorer=scorer.with_bounded_terms(doubted_letters(doubt)))
        if self._limits.leaders == 1 or self._limits.width < _NARROW:
            searcher = replace(searcher, least_share=1.0)
        room = min(self._limits.leaders, 64) * (self.emissions.spoken_frames + 64)
        # The best texts are read again, so the search itself may read quickly.
        alphabet = self.emissions.alphabet
        self._states = searcher.states(alphabet, self._weights, 2 * room, room // 2, is_exact=False)
        if self._before:
            self._states.begin_after(self._before)
        self._search = ctc.PrefixSearch(self.emissions, self._states, self._limits)
        return self._search

    def _weighed(self, hypotheses: list[Hypothesis], options: Options) -> Weighed:
        scorer, weights = self._states.prefixes.scorer, self._weights
        table = ScoredList.of_search(scorer, hypotheses, weights.client_features, options.normalize)
        table.features[LETTERS] -= [*map(scorer.vocabulary.unwritten_letters, table.sentences)]
        return table.weighed(weights)

    def _scored(self, hypotheses: list[Hypothesis], options: Options) -> ScoredList:
        """Score some texts as whole sentences, and return as many as are wanted, best first."""
        return self._weighed(hypotheses, options).best(options.n_best)

    def _cut(
        self,
        found: ctc.Found,
        table: ScoredList,
        tokens: list[tuple[int, int]],
        overlap: Emissions,
        quality: Quality | None,
        options: Options,
    ) -> tuple[ScoredList, dict[str, str], str]:
        """Leave the end of the best text to `rest`, and return the rivals that agree with it there.

        Also returns each one's whole text, and the decoder's own text before the cut.
        """
        emissions, best = self.emissions, table.hypotheses[0]
        count, frame = _cut_in(tokens, emissions)
        alphabet, ids = emissions.alphabet, [token for token, _ in tokens]
        head, tail = alphabet.bytes_of(ids[:count]), alphabet.bytes_of(ids[count:])
        ending, shift = (
            alphabet.text_of(ids[count:]),
            found.logprob_before(frame) - (best.score or 0),
        )
        whole: dict[str, str] = {}
        heads = []
        for each in (best, *(rival for rival in table.hypotheses if rival.text.endswith(ending))):
            if (text := each.text.removesuffix(ending).rstrip()) not in whole:
                whole[text] = each.text
                heads.append(Hypothesis(text, (each.score or 0) + shift))
        weighed = self._weighed(heads, options)
        # A rival that lost in the light of what follows must not win once that is cut off.
        behind = [at for at, total in enumerate(weighed.totals) if total <= weighed.totals[0]]
        before = f"{self._before}{' ' * self.is_spaced}{heads[0].text}"[-_LETTERS_CARRIED:]
        rest = overlap.since(frame - (emissions.frames - _CUT_WITHIN), _LATER_WINDOW)
        self.rest = Window(rest, self._limits, self._frame_shift, before, quality)
        self.rest.is_spaced = head.endswith(b" ") or tail.startswith(b" ")
        self.rest.is_spaced |= self.is_spaced and not heads[0].text
        first_pass = alphabet.text_of(emissions.greedy_tokens(frame).tolist())
        return weighed.table.some(behind), whole, first_pass

    def _add_times(self, hypothesis: Hypothesis, words: list[HeardWord]) -> None:
        """Give a hypothesis its words' frames and the matrix's confidence in each."""
        first, shift = self.emissions.first_frame, self._frame_shift
        words = words[: len(pieces(hypothesis.text))]
        hypothesis.times = tuple(
            ((w.start + first) * shift, (w.end + first) * shift) for w in words
        )
        hypothesis.confidences = tuple(word.probability for word in words)


def _is_tuned(searcher: Searcher, options: Options) -> bool:
    return searcher.tuning.weights is not None or replaces_untuned(options.weights)


def _are_alike(one: Quality, other: Quality) -> bool:
    if (one.trust == 0) != (other.trust == 0):
        return False
    is_as_sure = abs(one.doubt - other.doubt) <= _ALIKE_DOUBT + one.doubt / 4
    return is_as_sure and abs(one.trust - other.trust) <= _ALIKE_TRUST


def _cut_in(tokens: list[tuple[int, int]], emissions: Emissions) -> tuple[int, int]:
    """Choose where to cut a text: how many of its tokens come before the cut, and its frame.

    That is the longest pause between words, or failing that between characters.
    """
    writes, best = emissions.alphabet.writes, emissions.probabilities.best
    first, last = emissions.frames - _CUT_WITHIN, emissions.frames - _CUT_BEFORE
    choices = []
    ending = (emissions.alphabet.silent[0], emissions.frames)
    for count, ((old, began), (new, begins)) in enumerate(pairwise([*tokens, ending]), 1):
        frame = min(begins, last)
        while frame > max(began + 1, first) and best[frame - 1] == new and writes[new]:
            frame -= 1  # The search may place a token later than its first frame.
        if began < frame >= first and begins_character((writes[new] or b" ")[0]):
            is_spaced = writes[old].endswith(b" ") or writes[new].startswith(b" ")
            is_whole = begins <= last or best[frame] != old or not writes[old].strip()
            choices.append((is_whole, is_spaced, begins - began, count, frame))
    if not choices:
        return sum(began < first for _, began in tokens), first
    return max(choices)[3:]


def _pin_refused(emissions: Emissions, found: ctc.Found, text: str, guard: SearchGuard) -> bool:
    """Hold a matrix to its greedy text wherever a search's `text` changes it and may not.

    Returns whether any more frames are held, so that it must be searched again.
    """
    if guard.clear_lead == LARGEST:
        return False
    own, words, is_changed = ctc.greedy_words(emissions), found.words_of(text), False
    for old, new, is_allowed in guard.changes(own, words):
        if not is_allowed:
            sides, frames = ((own, old), (words, new)), emissions.frames
            first = min(side[at.start - 1].end if at.start else 0 for side, at in sides)
            stop = max(side[at.stop].start if at.stop < len(side) else frames for side, at in sides)
            is_changed |= emissions.pin(int(first), int(stop))
    return is_changed
