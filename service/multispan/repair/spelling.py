"""Edits that need no judge of sounds: the user's rules, and terms that were heard rightly.

`Chat GPT` and `Jose` have the letters of `ChatGPT` and `José`. The only doubt is whether the words
were meant in their ordinary sense, as `sales force` may be beside a listed `Salesforce`. Bayes'
rule weighs the chance of a listed term against that of the ordinary words.
"""

import math
import re
from collections.abc import Iterator

from multispan.repair.draft import Draft
from multispan.repair.edits import SUREST, Edit
from multispan.repair.punctuation import SpokenMark, is_punctuation
from multispan.repair.terms import MOST_WORDS, Entry, TermList, rule_key
from multispan.text import letters
from multispan.text.critical import alters_meaning
from multispan.text.endings import clitic_of, ending_of, particles_of
from multispan.text.frequency import NAME, ORDINARY, RARE, UNLISTED, WordFacts, log_probability
from multispan.text.language import ENGLISH
from multispan.text.normaliser import UNKNOWN_WORD

# No labelled examples of these edits exist, so the constants were set by hand.
_TERM_ZIPF = 3.0
"""A listed term is assumed to be said once in a million words. That is far less often than it is,
since damage to right text costs more than a miss."""
_NATS_A_CAPITAL = 3.0
"""A capital inside a sentence is about twenty times likelier on a name than on ordinary words."""
_EVERYDAY = 3.3
"""From this Zipf frequency up, a word that the dictionary lacks may still be an ordinary one."""
_UNHEARD_OF = 2.0
"""Below this Zipf frequency, a word beside a number or a negation may be the rest of a name."""
_INITIALS = re.compile(r"(?:\w\. ?)+\w")
_SYMBOLS_AT_ENDS = re.compile(r"(\W*).*?(\W*)", re.DOTALL)


def spelling_edits(draft: Draft, terms: TermList) -> tuple[list[Edit], set[int]]:
    """Return the edits of rules and of respelled terms, and the words that are listed terms."""
    edits, listed = list[Edit](), set[int]()
    for start, stop, plain in _spans_that_may_match(draft, terms):
        written = draft.sentence.written(start, stop)
        if rule := _rule_for(draft, terms, start, stop, written):
            edits.append(rule)
        for ending in dict.fromkeys(("", ending_of(written))):
            bare = plain[: len(plain) - len(ending.lstrip("'’"))]
            entries = terms.spelled.get(bare, ())
            if entries and (ending or not clitic_of(written) or clitic_of(entries[0].written)):
                listed.update(range(start, stop) if _is_as_listed(start, stop, entries) else ())
                if edit := _respelled(draft, start, stop, entries, ending, terms.is_cased):
                    edits.append(edit)
                break
    return edits, listed


def marks_of_rules(draft: Draft, terms: TermList) -> tuple[list[SpokenMark], set[int]]:
    """Return the marks that rules write, and the words that they or listed terms take up."""
    edits, listed = spelling_edits(draft, terms)
    found, taken = [], set[int]()
    for edit in sorted(edits, key=lambda edit: edit.start - edit.stop):
        if writes_marks(edit) and taken.isdisjoint(words := range(edit.start, edit.stop)):
            found.append(SpokenMark(edit.start, edit.stop, edit.written or "", "rule", 1))
            taken.update(words)
    return found, taken | listed


def writes_marks(edit: Edit) -> bool:
    """Whether an edit is that of a rule which writes nothing but marks and line breaks."""
    return edit.source == "rule" and is_punctuation(edit.written or "")


def respelling_probability(draft: Draft, start: int, stop: int, new: str) -> float:
    """Return the chance that words with the same letters as `new` should be written as it is."""
    old, facts = draft.sentence.written(start, stop), draft.facts[start:stop]
    is_capitalised = any(map(draft.has_own_capital, range(start, stop)))
    is_plain = draft.sentence.is_cased and not is_capitalised and new.istitle()
    has_letter = any(len(w) == 1 and w not in "ai" for w in draft.sentence.words[start:stop])
    if has_letter or not all(_is_ordinary(word, draft.language, is_plain) for word in facts):
        return SUREST
    if is_capitalised and letters.unaccented(new.lower()) == old.lower() != new.lower():
        return SUREST  # A name that lacks only its accents.
    if old.lower() == new.lower() and not is_capitalised:
        return 0  # An ordinary word never takes a name's capitals.
    return chance_of_term(draft, start, stop, _NATS_A_CAPITAL * is_capitalised)


def chance_of_term(draft: Draft, start: int, stop: int, evidence: float) -> float:
    """Weigh a listed term against the written words, with some more evidence in nats."""
    ordinary = sum(log_probability(word.zipf) for word in draft.facts[start:stop])
    if not draft.is_foreign and (draft.sentence.keys[start:stop] > 0).all():
        ordinary = max(ordinary, sum(draft.ngram[start:stop]))
    log_odds = log_probability(_TERM_ZIPF) + evidence - ordinary
    return min(0.5 + 0.5 * math.tanh(log_odds / 2), SUREST)


def _is_ordinary(word: WordFacts, language: str, is_plain: bool) -> bool:
    """Whether a word has an everyday sense.

    `is_plain` says that the recogniser gave it no capital, and the list only a first one.
    """
    may_be_missing = language != ENGLISH or (is_plain and word.dictionary != NAME)
    return word.dictionary == ORDINARY or (may_be_missing and word.zipf >= _EVERYDAY)


def _spans_that_may_match(draft: Draft, terms: TermList) -> Iterator[tuple[int, int, str]]:
    """Yield spans of whole tokens with their plain letters, while some term or rule begins so."""
    sentence, count = draft.sentence, len(draft.sentence.words)
    places = sentence.places
    for start in range(count):
        plain = ""
        if start and places[start - 1] == places[start]:
            continue
        for stop in range(start + 1, min(start + 2 * MOST_WORDS, count) + 1):
            before, plain = plain, plain + letters.plain_letters(sentence.words[stop - 1])
            # An ending may run on past the term. A Korean syllable has up to three plain letters.
            sure = len(plain) - (3 if plain.isascii() else 9)
            if not terms.has_opening(plain[: max(sure, len(before) + (not before))]):
                break
            if stop == count or places[stop] != places[stop - 1]:
                yield start, stop, plain
            if stop < count and not sentence.goes_on_after(stop - 1):
                break


def _rule_for(draft: Draft, terms: TermList, start: int, stop: int, written: str) -> Edit | None:
    """Return the edit of the rule that hears some words, if there is one."""
    if not terms.rules or terms.is_inside_a_term(draft.sentence.words, start, stop):
        return None
    said = rule_key(draft.sentence.words[start:stop])
    for ending in ("", clitic_of(written), *particles_of(written)):
        heard = said[: len(said) - len(ending)]
        rule = terms.rules.get(heard)
        if rule and ending and is_punctuation(rule.written.text):
            return None
        if rule and (UNKNOWN_WORD not in heard or rule.heard.lower() == written.lower()):
            new = rule.written.text and rule.written.text + ending
            words, span = tuple(rule.written.words), _span_for(draft, start, stop, new)
            return Edit(start, stop, words, "rule", new, probability=1.0, span=span)
    return None


def _is_as_listed(start: int, stop: int, entries: list[Entry]) -> bool:
    """Whether some words are cut as a term that has their letters is."""
    return any(len(entry.words) == stop - start for entry in entries)


def _respelled(
    draft: Draft, start: int, stop: int, entries: list[Entry], ending: str, is_cased: bool
) -> Edit | None:
    """Return the edit that gives some words a term's spelling, if they lack it."""
    sentence, entry = draft.sentence, min(entries, key=lambda entry: entry.is_part)
    said = sentence.words[start:stop]
    for new in (each.written + ending for each in entries):
        span = _span_for(draft, start, stop, new)
        if _needs_no_change(
            sentence.text[span[0] : span[1]], new, is_cased and not sentence.text.isupper()
        ):
            return None
    new = entry.written + ending
    words = (*entry.words[:-1], entry.words[-1] + letters.lowered(ending))
    if UNKNOWN_WORD in said or "\n" in sentence.written(start, stop):
        return None
    # The `no` of `no vartis` is a syllable, since the rest is no word.
    is_in_pieces = len(entry.words) <= len(said) and any(
        word.zipf < _UNHEARD_OF and word.dictionary == UNLISTED for word in draft.facts[start:stop]
    )
    is_in_pieces &= stop <= sentence.runs[start]
    if not is_in_pieces and alters_meaning(
        said[: len(said) - (said[-1] == "s")], entry.words, draft.language
    ):
        return None
    if list(words) == said and _is_everyday_phrase(draft, start, stop, entry):
        return None
    chance = respelling_probability(draft, start, stop, new)
    span = _span_for(draft, start, stop, new)
    return (
        Edit(start, stop, words, "phrase", new, probability=chance, span=span, weight=entry.weight)
        if chance
        else None
    )


def _is_everyday_phrase(draft: Draft, start: int, stop: int, entry: Entry) -> bool:
    """Whether a term's very words are all common, and it would only add a capital or an `&`."""
    facts, term = draft.facts[start:stop], entry.term
    if not all(word.dictionary == ORDINARY or word.zipf >= RARE for word in facts):
        return False
    if " & " in entry.written and all(word.dictionary == ORDINARY for word in facts):
        return True
    return any(
        word.dictionary == ORDINARY
        and draft.sentence.written(start + at).islower()
        and term.places[entry.start + at].is_literal
        and term.written(entry.start + at).istitle()
        for at, word in enumerate(facts)
    )


def _needs_no_change(old: str, new: str, has_case: bool) -> bool:
    """Whether a text is as good as the listed spelling.

    A list never takes away accents, or capitals that only begin words.
    """
    old, new = (text.replace("’", "'") for text in (old, new))
    if not old.isascii() and new.isascii() and len(old.split()) == len(new.split()):
        return True
    if old.lower() != new.lower():
        return False
    only_adds_capitals = all(a == b or a.isupper() for a, b in zip(old, new, strict=False))
    is_title = all(word[1:] == word[1:].lower() for word in re.split("[ -]", old))
    is_acronym = old.isupper() and old.isalpha()
    return old == new or not has_case or (only_adds_capitals and (is_title or is_acronym))


def _span_for(draft: Draft, start: int, stop: int, new: str) -> tuple[int, int]:
    """Return the words' offsets, with any marks beside them that the new spelling takes over."""
    text, (begin, end) = draft.sentence.text, draft.sentence.span(start, stop)
    lead, trail = marks.groups() if (marks := _SYMBOLS_AT_ENDS.fullmatch(new)) else ("", "")
    if _INITIALS.fullmatch(text, begin, end) and stop < len(draft.sentence.words):
        trail = "." if draft.sentence.written(stop).islower() else trail
    return begin - len(lead) * text.endswith(lead, 0, begin), end + len(trail) * text.startswith(
        trail, end
    )
