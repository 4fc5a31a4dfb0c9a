"""Telling a dictated `period` or `new line` from the same words used as words.

Each is read both ways. As words, it has the n-gram's probability, and so do the words after it. As
a command, it has its mark's own rate, and the n-gram scores the sentence as ending there, or as
going on without it.
"""

import math
from collections.abc import Container, Iterator
from typing import NamedTuple

import numpy as np

from multispan.lm.ngram.prefix_tree import NGRAM, UNKNOWNS
from multispan.lm.scorer import Scorer
from multispan.repair.draft import Draft
from multispan.repair.edits import SUREST
from multispan.repair.nouns import is_marked_as_noun, is_noun
from multispan.repair.punctuation import CLOSERS, OPENERS, PAUSES, STOPS, SpokenMark
from multispan.text.kernels.arrays import Floats


class _Command(NamedTuple):
    marks: str
    rate: float
    """In nats: how readily it is said where it fits. It is lower for a rarer mark."""


_NAMES = {
    _Command(".", -0.2): "period, full stop",
    _Command("?", -1.5): "question mark",
    _Command("!", -1.5): "exclamation mark, exclamation point",
    _Command("\n", -2): "new line, newline, next line",
    _Command("\n\n", -2): "new paragraph, next paragraph",
    _Command(",", -1): "comma",
    _Command(":", -3.5): "colon",
    _Command(";", -4): "semicolon, semi colon",
    _Command("...", -4): "ellipsis, dot dot dot",
    _Command("–", -5.5): "dash, em dash, en dash",
    _Command("-", -5): "hyphen",
    _Command("/", -6): "slash, forward slash",
    _Command(
        "“", -4
    ): "open quote, open quotes, begin quote, start quote, open quotation mark, quote",
    _Command(
        "”", -4
    ): "close quote, close quotes, closed quote, end quote, end quotes, end of quote, "
    "close quotation mark, unquote",
    _Command(
        "(", -4
    ): "open parenthesis, open parentheses, open paren, left parenthesis, left paren",
    _Command(")", -4): "close parenthesis, close parentheses, close paren, closed parenthesis, "
    "closed parentheses, right parenthesis, right paren",
    _Command("[", -4): "open bracket, open brackets, open square bracket, left bracket",
    _Command(
        "]", -4
    ): "close bracket, close brackets, closed bracket, close square bracket, right bracket",
}
COMMANDS = {
    tuple(name.split()): command for command, names in _NAMES.items() for name in names.split(", ")
}
_LONGEST = max(map(len, COMMANDS))
_OPENINGS = {name[0] for name in COMMANDS}

# In nats. Chosen on the dev sets: `python benchmarks/modern_dictation.py dev`.
_FOR_WORDS = 5.5
"""A word that is turned into a mark is lost, so a command must lead by this much."""
_FOR_A_GUESS = 4.0
"""Where the recogniser also wrote a mark just before. Words seldom follow a pause so."""
_FOR_A_NOUN = 9.0
"""For each sign of one."""
_UNMARKED_END = -1.5
"""That an utterance of someone who dictates punctuation ends with none."""
_USUAL_PAIR, _ODD_PAIR = -2.0, -9.0
"""That one command follows another, as a line break does a period, or as a period does."""
_BREAK_AT_A_PAUSE = 0.5
"""The share of marks inside a sentence round which words run as if it ended."""
_UNKNOWN_WORD = -8.0
"""That a word which the model lacks is this one."""
_CONTEXT = 4
_FOLLOWING = 2
"""The words that are scored before and after."""


class Candidate(NamedTuple):
    """Words that name a mark, whether or not they were meant to."""

    start: int
    stop: int
    command: _Command


def candidates(draft: Draft, taken: Container[int] = ()) -> list[Candidate]:
    """Find each command's words, but for any among the `taken` words."""
    sentence, words, found = draft.sentence, draft.sentence.words, list[Candidate]()
    for start in (at for at, word in enumerate(words) if word in _OPENINGS):
        if found and start < found[-1].stop:
            continue
        for stop in range(min(start + _LONGEST, sentence.runs[start]), start, -1):
            if command := COMMANDS.get(tuple(words[start:stop])):
                gaps = sentence.gap_after(start - 1) if start else "", sentence.gap_after(stop - 1)
                is_joined = not {"-", "/", "."}.isdisjoint((gaps[0], gaps[1] * (stop < len(words))))
                if not (is_joined or any(at in taken for at in range(start, stop))):
                    found.append(Candidate(start, stop, command))
                break
    return [each for each in found if not _is_lone_quote(words, each, found)]


def commands(scorer: Scorer, draft: Draft, taken: Container[int]) -> Iterator[SpokenMark]:
    """Yield the commands of an English sentence."""
    words, found = draft.sentence.words, candidates(draft, taken)
    said, reached, last = list[str](), 0, ""
    for number, (start, stop, command) in enumerate(found):
        said, last = said + words[reached:start], last * (reached == start)
        log_odds = _log_odds(scorer, draft, said[-_CONTEXT:], last, found[number : number + 2])
        if log_odds > 0:
            chance = min(1 / (1 + math.exp(-log_odds)), SUREST)
            yield SpokenMark(start, stop, command.marks, "punctuation", chance)
            said, last = [] if _ends_sentence(command.marks) else said, command.marks
        else:
            said, last = said + words[start:stop], ""
        reached = stop


def _is_lone_quote(words: list[str], candidate: Candidate, found: list[Candidate]) -> bool:
    """Whether it is a bare `quote` that nothing closes, or half of `quote unquote`."""
    start, stop, _ = candidate
    if ["quote", "unquote"] in (words[start : start + 2], words[max(start - 1, 0) : start + 1]):
        return True
    closes = (other.start > stop and other.command.marks == "”" for other in found)
    return words[start:stop] == ["quote"] and not any(closes)


def _log_odds(
    scorer: Scorer, draft: Draft, left: list[str], last: str, ahead: list[Candidate]
) -> float:
    """Return the log odds that the first of `ahead` is a command.

    `left` has the words of its sentence before it, and `last` any marks that come just before it.
    """
    (start, stop, (marks, rate)), words = ahead[0], draft.sentence.words
    following = ahead[1] if ahead[1:] else None
    own, right = (
        words[start:stop],
        words[stop : min(stop + _FOLLOWING, following.start if following else len(words))],
    )
    whole, without, ending, opening = _scores(
        scorer, [left + own + right, left + right, left, right]
    )
    at, count = len(left), len(right)
    as_words = whole[at : at + len(own) + max(count, 1)].sum()
    # After a mark, or at the start of an utterance, nothing shows how likely an end is.
    ends = _pair(last, marks) if last else ending[-1] if left else 0
    as_command = ends + opening[:count].sum()
    if not _ends_sentence(marks) and left and not last:
        goes_on = without[at : at + max(count, 1)].sum()
        as_command = np.logaddexp(goes_on, as_command) + math.log(_BREAK_AT_A_PAUSE)
    elif marks[0] == "\n" and not last:
        as_command = max(as_command, opening[:count].sum() + _ODD_PAIR / 2)
    if not right and following:
        as_command += _pair(marks, following.command.marks) - _USUAL_PAIR
    elif not right:
        as_words += _UNMARKED_END
    is_guessed = start > 0 and any(mark in draft.sentence.gap_after(start - 1) for mark in PAUSES)
    if left and not last:
        is_letter = left[-1] == "a" and draft.has_own_capital(start - 1)  # As in `vitamin A`.
        as_words += _FOR_A_NOUN * (not (is_guessed or is_letter) and is_noun(" ".join(own), left))
        as_words += _FOR_A_NOUN * is_marked_as_noun(draft.sentence, start, stop)
    return float(rate + as_command - as_words - _FOR_WORDS + _FOR_A_GUESS * is_guessed)


def _scores(scorer: Scorer, sentences: list[list[str]]) -> list[Floats]:
    """Return the n-gram's log probability of each word of each sentence, and then of its end."""
    tree, leaves = scorer.score(scorer.vocabulary.read(list(map(" ".join, sentences))), False)
    found = []
    for leaf in leaves.tolist():
        scores = tree.scores[:, tree.route(leaf)]
        found.append(scores[NGRAM] + _UNKNOWN_WORD * scores[UNKNOWNS])
    return found


def _pair(first: str, second: str) -> float:
    """Return the log probability that one mark comes straight after another."""
    is_usual = first[-1] in CLOSERS + "\n" or second[0] in OPENERS + CLOSERS + "\n"
    return _USUAL_PAIR if is_usual else _ODD_PAIR


def _ends_sentence(marks: str) -> bool:
    return marks in (*STOPS, "\n", "\n\n")
