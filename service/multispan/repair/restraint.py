"""What an edit must take with it, and what text alone is not enough to replace."""

from multispan.repair.draft import Draft
from multispan.repair.edits import Edit
from multispan.text.critical import alters_meaning
from multispan.text.frequency import ORDINARY, UNLISTED, is_everyday
from multispan.text.hesitations import without_hesitations
from multispan.text.sounds.distance import sound_distance_of
from multispan.text.sounds.pronunciation import sound_of

_ATTESTED, _LETTERS_FOR_ATTESTED = 1.2, 8
"""A spelling of this Zipf frequency and this length is in use, as most drugs' names are."""
_SAME_SOUND, _SAME_NAME = 0.5, 0.2
"""The distance between two spellings of one word; and of one name, for each phone."""
_MOST_NEIGHBOURS = 3
_FEWEST_PHONES, _SHARE_OF_EVERYDAY, _SHARE_OF_OTHERS = 2, 0.4, 0.15
"""Neighbours are part of a name if they have so many phones, and it lacks such a share of them."""
_USUAL = -2.3


def has_grounds(draft: Draft, edit: Edit) -> bool:
    """Whether the text alone may justify an edit. It seldom does if the old words are real.

    That takes a decoder's doubt, the rest of a term beside the word, or two spellings of one name.
    Several real words become one only if the user has listed it, or given it as context.
    """
    at, places = edit.start, range(edit.start, edit.stop)
    if any(draft.rivals.doubts[n] > 0 or not _is_real(draft, n) for n in places):
        return True
    if len(places) > 1:
        return edit.source in ("phrase", "context")
    old, new = draft.sentence.words[at], "".join(edit.words)
    most = max(_SAME_SOUND, _SAME_NAME * len(draft.sounds[at]) * draft.has_own_capital(at))
    is_homophone = sound_distance_of(draft.sounds[at], _sound(draft, edit)) <= most
    if edit.term and edit.term.kept_keys:  # But `Sam Okonjo` is no error for `Samuel Okonjo`.
        return is_homophone or not (old in new or new in old)
    return is_homophone and draft.facts[at].dictionary != ORDINARY


def _is_real(draft: Draft, at: int) -> bool:
    """Whether a word is in use, by the dictionary, the model or the lists of frequencies."""
    facts, sentence = draft.facts[at], draft.sentence
    is_attested = facts.zipf >= _ATTESTED and len(sentence.words[at]) >= _LETTERS_FOR_ATTESTED
    is_known = facts.dictionary != UNLISTED or sentence.keys.item(at) > 0
    return is_attested or (is_known and facts.zipf > 0)


def take_whole(draft: Draft, edit: Edit) -> bool:
    """Widen an edit over all the words that its new ones were heard as, or else return False."""
    sentence, own = draft.sentence, slice(edit.start, edit.stop)
    if edit.source == "rule" or "".join(old := sentence.words[own]) == "".join(edit.words):
        return True
    if len(old) > 1 and without_hesitations(old, draft.language) != old:
        return False
    if (whole := _words_heard_as(draft, edit)) == own:
        return True
    # Only a name takes a neighbour's place, and not if punctuation or its meaning keeps that.
    if not (whole and edit.written) or whole.stop > sentence.runs[whole.start]:
        return False
    edit.span = sentence.span(whole.start, whole.stop)
    return not alters_meaning(sentence.words[whole], edit.words, draft.language)


def _words_heard_as(draft: Draft, edit: Edit) -> slice | None:
    """Return an edit's old words, with any neighbours that are the rest of its new ones.

    `clarithro my sin` is all of `clarithromycin`, and `met formin` all of `metformin`. Returns None
    if such a neighbour may as well belong to the sentence.
    """
    words, start, stop = draft.sentence.words, edit.start, edit.stop
    for first, last in ((start - 1, stop), (start, stop + 1)):
        if first >= 0 and last <= len(words) and "".join(words[first:last]) == "".join(edit.words):
            return slice(first, last)
    is_known_whole = edit.probability is not None or (edit.term and edit.term.kept_keys)
    if is_known_whole or edit.source == "list":
        return slice(start, stop)
    first, last = _best_fit(draft, start, stop, _sound(draft, edit))
    follows = first < start and first > 0 and _is_link(draft, first, first)
    leads_on = stop < last < len(words) and _is_link(draft, last - 1, last)
    return None if follows or leads_on else slice(first, last)


def _best_fit(draft: Draft, start: int, stop: int, sound: str) -> tuple[int, int]:
    """Widen some words over the neighbours that supply what they lack of a sound."""
    heard, best = "".join(draft.sounds[start:stop]), (0.0, start, stop)
    if len(sound) <= len(heard):
        return start, stop
    distance, words = sound_distance_of(heard, sound), draft.sentence.words
    room = len(sound) - len(heard) + _FEWEST_PHONES
    for first in range(start, max(start - _MOST_NEIGHBOURS, 0) - 1, -1):
        for last in range(stop, min(stop + _MOST_NEIGHBOURS, draft.sentence.runs[first]) + 1):
            before, after = "".join(draft.sounds[first:start]), "".join(draft.sounds[stop:last])
            # Where two words meet, a phone that they share is heard once.
            before, after = before.removesuffix(heard[:1]), after.removeprefix(heard[-1:])
            if len(before + after) > room:
                break
            if len(before + after) >= _FEWEST_PHONES:
                gain = distance - sound_distance_of(before + heard + after, sound)
                is_plain = any(map(is_everyday, (*words[first:start], *words[stop:last])))
                share = _SHARE_OF_EVERYDAY if is_plain else _SHARE_OF_OTHERS
                best = max(
                    best, (gain - share * sound_distance_of(before + after, ""), first, last)
                )
    return best[1:]


def _is_link(draft: Draft, neighbour: int, foretold: int) -> bool:
    """Whether an everyday word makes a usual pair with the word beyond it, as `in the` is."""
    return is_everyday(draft.sentence.words[neighbour]) and draft.ngram[foretold] > _USUAL


def _sound(draft: Draft, edit: Edit) -> str:
    return "".join([sound_of(word, draft.pronunciation) for word in edit.words])
