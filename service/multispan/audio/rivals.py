"""An N-best list for each segment, from the beams of the search of its whole window."""

from collections.abc import Sequence

from multispan.records import Hypothesis
from multispan.text import letters
from multispan.text.alignment import differences, shares
from multispan.text.letters import bare_words
from multispan.text.sentence import unwrapped

_LEAST_LEAD = 0.1
"""In nats, of Whisper's own answer over any rival, so that it comes first."""
_LONGEST_DIFFERENCE = 4
"""In words. A longer one is a beam that lost its place."""


def lists_of(answers: Sequence[str], beams: Sequence[tuple[str, float]]) -> list[list[Hypothesis]]:
    """Return each segment's answer with a score of 0, and then its rivals with theirs.

    Args:
        answers: The best beam's segments.
        beams: Each other beam's text and score against the best, in order. The score is shared
            evenly among the segments in which the beam differs.
    """
    scores = [{answer: 0.0} for answer in answers]
    for text, score in beams if answers else ():
        pieces, parts = letters.pieces(text), shares([*map(bare_words, answers)], bare_words(text))
        rivals = [
            (own, rival)
            for own, answer, part in zip(scores, answers, parts, strict=True)
            if (rival := rival_text(answer, letters.joined(pieces[part]))) != answer
        ]
        for own, rival in rivals:
            own.setdefault(rival, min(score / len(rivals), -_LEAST_LEAD))
    return [[Hypothesis(text, score) for text, score in own.items()] for own in scores]


def rival_text(answer: str, other: str) -> str:
    """Return the answer with the other's words wherever they differ, and its own punctuation.

    Beams are cut into segments at different places, so words gained or lost at an end do not count.
    """
    words, others = letters.pieces(answer), letters.pieces(other)
    count = len(words)
    for old, new in reversed(list(differences(bare_words(answer), bare_words(other)))):
        lengths = old.stop - old.start, new.stop - new.start
        is_at_an_end = old.start == 0 or old.stop == count
        if max(lengths) > _LONGEST_DIFFERENCE or (is_at_an_end and lengths[0] != lengths[1]):
            continue
        put = others[new]
        if put and words[old]:
            first, last = words[old.start], words[old.stop - 1]
            marks = last[unwrapped(last, 0, len(last)).end :]
            put[-1] = put[-1][: unwrapped(put[-1], 0, len(put[-1])).end] + marks
            if old.start == 0 and first.islower():
                put[0] = put[0].lower()
        words[old] = put
    return answer if words == letters.pieces(answer) else letters.joined(words)
