"""Grows the letter-to-sound tree of `repair.pronunciation`, from pocketsphinx's copy of CMUdict.

Each letter is aligned to no phone, one or two, by Viterbi training. A node of the tree keeps the
commonest phones for its context, and has children only for the neighbours that change them.
"""

import gzip
import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path

from pocketsphinx import get_model_path

from multispan.text.sounds.pronunciation import NEIGHBOURS, PHONES, REACH, RULES_FILE

CREDIT = """; Derived from the CMU Pronouncing Dictionary.
; Copyright (C) 1993-2015 Carnegie Mellon University. Used under its two-clause BSD licence.
"""


def dictionary() -> Iterator[tuple[str, str]]:
    for line in Path(get_model_path("en-us/cmudict-en-us.dict")).read_text().splitlines():
        word, *phones = line.split()
        if re.fullmatch("[a-z']+", word) and len(phones) <= 2 * len(word):
            yield word, "".join(PHONES[phone] for phone in phones)


def aligned(word: str, sound: str, costs: dict[tuple[str, str], float]) -> list[str]:
    best: dict[int, tuple[float, list[str]]] = {0: (0, [])}
    for letter in word:
        following: dict[int, tuple[float, list[str]]] = {}
        for used, (cost, parts) in best.items():
            for stop in range(used, min(used + 2, len(sound)) + 1):
                total = cost + costs.get((letter, sound[used:stop]), 14)
                if stop not in following or total < following[stop][0]:
                    following[stop] = total, [*parts, sound[used:stop]]
        best = following
    return best[len(sound)][1]


def learned_costs(entries: list[tuple[str, str]]) -> dict[tuple[str, str], float]:
    """It starts from the words that have a phone for each letter."""
    pairs = [pair for w, s in entries if len(w) == len(s) for pair in zip(w, s, strict=True)]
    pairs += [(word[-1], "") for word, _ in entries[::4]]
    for _ in range(4):
        letters = Counter(letter for letter, _ in pairs)
        costs = {pair: math.log(letters[pair[0]] / n) for pair, n in Counter(pairs).items()}
        pairs = [
            pair for w, s in entries[::8] for pair in zip(w, aligned(w, s, costs), strict=True)
        ]
    return costs


def rules(context: str, examples: list[tuple[str, str]], inherited: str | None) -> Iterator[str]:
    counts = Counter(phones for _, phones in examples)
    if list(counts) == [inherited]:
        return
    said = max(sorted(counts), key=lambda phones: (counts[phones], phones == inherited))
    yield f"{context} {said}\n"
    children = defaultdict(list)
    for example in examples if len(context) < len(NEIGHBOURS) else ():
        children[example[0][len(context)]].append(example)
    for letter, some in sorted(children.items()):
        yield from rules(context + letter, some, said)


if __name__ == "__main__":
    entries, by_letter = list(dictionary()), defaultdict(list)
    costs = learned_costs(entries)
    for word, sound in entries:
        padded = "#" * REACH + word + "#" * REACH
        for at, phones in enumerate(aligned(word, sound, costs), REACH):
            by_letter[padded[at]].append(("".join(padded[at + n] for n in NEIGHBOURS), phones))
    lines = [
        line for letter in sorted(by_letter) for line in rules(letter, by_letter[letter], None)
    ]
    RULES_FILE.write_bytes(gzip.compress((CREDIT + "".join(lines)).encode(), mtime=0))
    print(f"{len(lines):,} rules from {len(entries):,} words")
