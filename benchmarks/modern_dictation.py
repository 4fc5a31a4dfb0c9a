"""Spoken punctuation, simulated: the references of `modern/`, with their marks put into words.

No one dictated these. They are talk, with more stutters and commas than dictation has. An utterance
is one to three sentences. It is given bare, in lower case with no marks, and also as a recogniser
that punctuates might write it, with guesses beside half of the commands.

With the argument `dev`, it reports the dev parts, on which the constants were chosen.
"""

import random
import re
import sys
import warnings
from collections import Counter
from collections.abc import Iterator

import multispan
from corpora import untuned
from modern_data import MODERN, recordings
from multispan import Hypothesis
from multispan.repair.commands import COMMANDS
from timing import heading, row

DOMAINS = ("consultations", "calls", "talks", "podcasts")
SPOKEN = {
    ".": "period",
    ",": "comma",
    "?": "question mark",
    "!": "exclamation mark",
    ":": "colon",
    ";": "semicolon",
}
PARAGRAPHS = 0.1
"""The share of sentences after which `new paragraph` or `new line` is said."""
_TOKEN = re.compile(r"(.*?\w[%]?)([.,?!:;]?)")
_ABBREVIATION = re.compile(r"(?:Mr|Mrs|Ms|Dr|St|vs|Inc|[A-HJ-Z]|.*\.\w)")
_NAMED = re.compile(
    r"\b(?:{})\b".format("|".join(sorted(map(" ".join, COMMANDS), key=len, reverse=True))), re.I
)


def utterances(reference: str, rng: random.Random) -> Iterator[list[tuple[str, str]]]:
    """Yield each utterance as its tokens, each with the mark that follows it."""
    tokens, left = [], rng.randint(1, 3)
    for token in re.sub(r'["“”()\[\]]', "", reference).split():
        if not (parts := _TOKEN.fullmatch(token)):
            continue
        word, mark = parts.groups()
        tokens.append(
            (token, "") if mark == "." and _ABBREVIATION.fullmatch(word) else (word, mark)
        )
        if tokens[-1][1] in (".", "?", "!") and not (left := left - 1):
            yield tokens
            tokens, left = [], rng.randint(1, 3)


def dictated(
    tokens: list[tuple[str, str]], is_guessing: bool, rng: random.Random
) -> tuple[str, dict[int, str]]:
    """Return the recogniser's text, and the command that begins at each of some offsets."""
    text, commands = "", {}
    for word, mark in tokens:
        text += word if is_guessing else word.lower()
        said = [SPOKEN[mark]] if mark else []
        if mark == "." and rng.random() < PARAGRAPHS:
            said.append(rng.choice(["new paragraph", "new line"]))
        for command in said:
            before, after = rng.choice([",", mark]), mark
            text += before * (rng.random() < 0.5 and is_guessing and text[-1].isalnum()) + " "
            commands[len(text)] = command
            text += command + after * (rng.random() < 0.5 and is_guessing)
        text += " "
    return text.strip(), commands


def count(part: str, is_guessing: bool, step: int = 1) -> Counter[tuple[str, str]]:
    """Count each command, and each use of the same words as words, and how many come out right.

    With a `step`, only one in so many of the utterances that have no such words is tried.
    """
    session, rng, counts = untuned("english").session(), random.Random(0), Counter()
    references = (r.reference for d in DOMAINS for r in recordings(MODERN / d / part, None))
    for number, tokens in enumerate(u for text in references for u in utterances(text, rng)):
        text, commands = dictated(tokens, is_guessing, rng)
        words = [found for found in _NAMED.finditer(text) if found.start() not in commands]
        if number % step == 0 or words:
            repairs = session.rescore([Hypothesis(text)], spoken_punctuation=True).best.repairs
        uses = [(at, name, "command") for at, name in commands.items() if number % step == 0]
        for at, name, use in uses + [(w.start(), w[0].lower(), "word") for w in words]:
            is_gone = any(
                r.start <= at < r.end and r.old.lower().count(name) > r.new.lower().count(name)
                for r in repairs
            )
            counts[name, use] += 1
            counts[name, f"right {use}"] += is_gone == (use == "command")
    return counts


def main(part: str, step: int = 1) -> None:
    heading("Text", "Words", "Commands", "Written", "Used as words", "Stay")
    for title, is_guessing in (("Bare", False), ("With guesses", True)):
        counts = count(part, is_guessing, step)
        names = sorted({name for name, _ in counts})
        groups = {name: [name] for name in ("comma", "period")}
        groups |= {"the rest": [name for name in names if name not in groups], "all": names}
        for group, own in groups.items():
            cells = []
            for use in ("command", "word"):
                total, right = (sum(counts[n, key] for n in own) for key in (use, f"right {use}"))
                cells += [f"{total:,}", f"{right / total:.1%}" if total else ""]
            row(title, group, *cells)


if __name__ == "__main__":
    warnings.simplefilter("ignore", multispan.MultispanWarning)
    main("dev" if "dev" in sys.argv else "test")
