"""Changes that our own searches may not make to the decoder's words.

The language model may replace words that the decoder doubts, with words that sound like them. A
search's text is aligned with the decoder's own, and each stretch where they differ is judged alone.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from multispan.lm.scorer import Scorer
from multispan.ranking.guard import resists_terms, turns_meaning
from multispan.ranking.weights import CLEAR_LEAD
from multispan.text.alignment import differences
from multispan.text.endings import may_be_inflections, share_a_stem
from multispan.text.frequency import UNLISTED, Frequencies, log_probability
from multispan.text.heard_words import HeardWord, text_of
from multispan.text.hesitations import without_hesitations
from multispan.text.language import ENGLISH
from multispan.text.letters import bare, is_unspaced
from multispan.text.sentence import Sentence, unwrapped
from multispan.text.sounds.distance import sound_alike

ALIKE, _LOOSELY_ALIKE = 0.42, 0.55
"""The distances for each phone within which words sound like real words, and like misspellings."""
_MOST_ADDED = 6
"""In words. A search may restore a short turn that the decoder skipped. More is a loop."""
_LEAST_KEPT = 0.7
"""Of their letters, when several words become fewer. With less, some have been dropped."""
_TERM_REACH = 3
_WORD = 3.0
"""The Zipf frequency from which a spelling is a real word, even if the dictionary lacks it."""


class Change(NamedTuple):
    """A stretch where a search has other words than the decoder."""

    own: slice
    found: slice
    is_allowed: bool


@dataclass(frozen=True)
class SearchGuard:
    """Judges a search's changes, in one document's context and in one `language`."""

    scorer: Scorer
    known: Frequencies
    language: str
    slack: float = 0
    """The nats by which an unsure CTC matrix is often wrong. It also adds and drops words."""
    clear_lead: float = CLEAR_LEAD
    """Past this lead of the decoder's words, a change must keep their sound and meaning."""
    is_tuned: bool = False
    """Whether the user chose the weights. Only meanings and terms are then judged."""
    is_for_terms_only: bool = False
    """Whether the model has no say, so that any other change is only the beam's."""

    def changes(self, own: Sequence[HeardWord], found: Sequence[HeardWord]) -> Iterator[Change]:
        """Yield each stretch where a search has `found` other words than the decoder's `own`."""
        for old, new in differences(_bare(own), _bare(found)):
            lead = _logprob_around(own, old) - _logprob_around(found, new)
            if self.is_tuned and lead <= self.clear_lead and not self.scorer.phrases:
                continue
            texts = [text_of(own[old]), text_of(found[new])]
            said, other = self.scorer.vocabulary.ordinary.read(texts)
            yield Change(
                old, new, self._allows(said, other, lead, self._adds_a_term(own, old, found[new]))
            )

    def merged(self, own: Sequence[HeardWord], found: Sequence[HeardWord]) -> list[HeardWord]:
        """Return the decoder's words and punctuation, with the changes that are allowed."""
        words = list(own)
        for old, new, is_allowed in reversed([*self.changes(own, found)]):
            if is_allowed:
                words[old] = _punctuated_like(own[old], found[new])
        return words

    def with_terms_of(
        self, plain: Sequence[HeardWord], listed: Sequence[HeardWord]
    ) -> list[HeardWord]:
        """Take into the `plain` search's words only the terms that the `listed` search found.

        A list also moves hypotheses in and out of the beam where none of its terms is said.
        """
        words = list(plain)
        for old, new in reversed([*differences(_bare(plain), _bare(listed))]):
            if self._adds_a_term(plain, old, listed[new]):
                words[old] = listed[new]
        return words

    def _adds_a_term(self, own: Sequence[HeardWord], old: slice, new: Sequence[HeardWord]) -> bool:
        """Whether `new` words in place of the `old` make a term, alone or with neighbours."""
        if not (terms := self.scorer.phrases):
            return False
        before, after = (
            own[max(old.start - _TERM_REACH, 0) : old.start],
            own[old.stop :][:_TERM_REACH],
        )
        was, becomes = self.scorer.vocabulary.read(
            [text_of([*before, *words, *after]) for words in (own[old], new)]
        )
        return terms.uses_in(becomes.keys) > terms.uses_in(was.keys)

    def _allows(self, said: Sentence, other: Sentence, lead: float, adds_a_term: bool) -> bool:
        """Whether `other` may stand for what was `said`, which the decoder prefers by `lead`."""
        language = self.language
        old, new = (without_hesitations(own.words, language) for own in (said, other))
        facts = [self.known.of(word, language) for word in old]
        are_words = all(fact.dictionary != UNLISTED or fact.zipf >= _WORD for fact in facts)
        if are_words and lead > self.clear_lead and turns_meaning(old, new, language):
            return False
        if not adds_a_term and (self.is_tuned or self.is_for_terms_only):
            return self.is_tuned
        is_cut_short = other.text.endswith("'") and said.text.startswith(other.text)
        if old == new or is_cut_short or len(new) - len(old) > _MOST_ADDED:
            return False
        is_alike = _may_sound_alike(old, new, language, ALIKE if are_words else _LOOSELY_ALIKE)
        is_resized, excess = _adds_or_drops(old, new, is_alike), lead - self.clear_lead - self.slack
        if adds_a_term:
            logprob = sum(log_probability(fact.zipf) for fact in facts)
            is_sure = are_words and resists_terms(logprob, excess)
            is_sure |= excess > 0 and _differ_in_ending(old, new, language)
            is_alike |= self.is_tuned and (excess <= 0 or not are_words)
            return bool(old) and is_alike and not (is_sure or is_resized)
        if is_resized:
            return self.slack > 0 and lead < 2 * self.slack - 1
        return excess <= 0 or is_alike or not are_words


def _differ_in_ending(old: Sequence[str], new: Sequence[str], language: str) -> bool:
    """Whether one word would become another form of itself."""
    if not len(old) == len(new) == 1:
        return False
    if language == ENGLISH and old[0].isascii():
        return len(old[0]) > len(new[0]) and share_a_stem(old[0], new[0])
    return may_be_inflections(old[0], new[0], language)


def _may_sound_alike(old: Sequence[str], new: Sequence[str], language: str, most: float) -> bool:
    """Compare the sounds, or only the lengths in a script such as Chinese, which spells none."""
    if old and new and is_unspaced(old[0]) and is_unspaced(new[0]):
        return abs(len("".join(old)) - len("".join(new))) <= 1
    return sound_alike(old, new, language, most)


def _adds_or_drops(old: Sequence[str], new: Sequence[str], is_alike: bool) -> bool:
    """Whether words are dropped, or a lone word is added, in place of being replaced."""
    if not (old and new):
        return not new or len(new) == 1
    is_whole = is_alike and len("".join(new)) > _LEAST_KEPT * len("".join(old))
    return len(old) - len(new) > 1 and not is_whole


def _bare(words: Sequence[HeardWord]) -> list[str]:
    return [bare(word.text) for word in words]


def _logprob_around(words: Sequence[HeardWord], part: slice) -> float:
    """Sum over some words and one on each side, whose tokens a change also makes less likely."""
    return sum(word.logprob for word in words[max(part.start - 1, 0) : part.stop + 1])


def _punctuated_like(old: Sequence[HeardWord], new: Sequence[HeardWord]) -> Sequence[HeardWord]:
    """End the new words with the old ones' marks, which the next word's capital agrees with."""
    if not (old and new):
        return new
    theirs, ours = old[-1].text, new[-1].text
    stop, their_stop = (unwrapped(text, 0, len(text)).end for text in (ours, theirs))
    return [*new[:-1], new[-1]._replace(text=ours[:stop] + theirs[their_stop:])]
