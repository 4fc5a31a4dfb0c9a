"""Signs of grammar that a mark's name is meant as a noun, as in `a heavy period`.

The n-gram has heard talk break off after any word, so it cannot see that such a phrase needs its
noun. Dictation does not break off.
"""

import re
from collections.abc import Sequence

from multispan.repair.punctuation import STOPS
from multispan.text.sentence import Sentence

_ARTICLES = "a an the my your his her our their its every each another"
_PREPOSITIONS = "of in for from to during over within throughout into per"
_ONLY_BEFORE_A_NOUN = "missed menstrual"
_MODIFIERS = {
    "period": """first second third fourth last next previous prior current same other whole entire
        given certain long longer short shorter brief extended limited fixed early late recent
        initial final heavy heavier light lighter normal regular irregular painful monthly usual
        good bad difficult hard tough busy quiet stressful critical latent acute postoperative""",
    "colon": """left right ascending descending transverse sigmoid rectosigmoid proximal distal mid
        entire whole remaining residual normal healthy unremarkable redundant tortuous dilated
        distended inflamed irritable spastic perforated ruptured enlarged large lower upper""",
}


def is_noun(name: str, left: Sequence[str]) -> bool:
    """Whether the words on the `left` of a mark's name call for a noun."""
    articles, prepositions = _ARTICLES.split(), _PREPOSITIONS.split()
    modifiers, last = _MODIFIERS.get(name, "").split(), left[-1]
    if last in articles or not modifiers:
        return last in articles
    if name == "colon":
        return last in modifiers or last in prepositions
    if last in modifiers:  # With no article it is a predicate, as in `the scan was normal period`.
        return next((word for word in reversed(left) if word not in modifiers), "") in articles
    is_pointed_at = last == "this" and len(left) > 1 and left[-2] in prepositions
    return is_pointed_at or last in _ONLY_BEFORE_A_NOUN.split()


def is_marked_as_noun(sentence: Sentence, start: int, stop: int) -> bool:
    """Whether the recogniser's own marks do not fit the mark that some words name."""
    begin, end = sentence.span(start, stop)
    name, after = " ".join(sentence.words[start:stop]), sentence.text[end:].lstrip()
    before = re.split(r"[.?!\n]", sentence.text[:begin])[-1].rstrip()
    if name in _MODIFIERS and before[-1:].isalnum() and after.startswith("?"):
        return True
    # A sentence seldom has two colons, and `Site: colon.` would have nothing after its one.
    is_whole_answer = before.endswith(":") and after.startswith((*STOPS, ","))
    return name == "colon" and (is_whole_answer or ":" in before.rstrip(":"))
