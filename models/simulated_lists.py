"""Simulated lists of terms: what a user might list for a document, given its reference.

A list has some of the document's names and jargon, and distractors: other documents' terms, and
rare words that sound like words which were really said.
"""

import random
import re
from collections import Counter
from collections.abc import Sequence

from multispan.model import Model
from multispan.text.frequency import ORDINARY
from multispan.text.language import ENGLISH
from multispan.text.sounds.pronunciation import sound_of

LISTED_BELOW = 3.6
"""The Zipf frequency below which a word is worth listing."""
SIZES = (10, 10, 30, 30, 100, 100, 300, 1000, 5000)
_NAME = re.compile(r"(?<=[a-z,] )[A-Z][\w'-]+(?: [A-Z][\w'-]+){0,2}")
_WORD = re.compile(r"[A-Za-z][a-zA-Z]{3,}")


def terms_in(reference: str, bundle: Model) -> list[str]:
    """Return the names and the rare words of a text, as it writes them."""
    if reference.isupper():
        reference = reference.lower()
    known = bundle.frequencies
    names = [
        name.removesuffix("'s")
        for name in _NAME.findall(reference)
        if any(
            (facts := known.of(word, ENGLISH)).dictionary != ORDINARY or facts.zipf < LISTED_BELOW
            for word in name.lower().split()
        )
    ]
    in_names, uses = set(" ".join(names).lower().split()), Counter(_WORD.findall(reference))
    jargon = [
        word
        for word, count in uses.items()
        if (facts := known.of(word.lower(), ENGLISH)).zipf < LISTED_BELOW
        and (facts.is_word or count > 1 or reference.islower())  # Or it is a typist's slip.
        and word.lower() not in in_names
    ]
    return sorted({*names, *jargon})


def simulated_list(
    reference: str, pool: Sequence[str], bundle: Model, rng: random.Random
) -> list[str]:
    """Draw a list for one document. `pool` has the terms of others."""
    size, own = rng.choice(SIZES), terms_in(reference, bundle)
    relevant = rng.sample(own, min(int(len(own) * rng.uniform(0.4, 1)), int(size * 0.8)))
    lookalikes = _lookalikes(reference, bundle, rng, min(size // 5, 15))
    others = rng.sample(pool, max(size - len(relevant) - len(lookalikes), 0))
    return relevant + lookalikes + others


def _lookalikes(reference: str, bundle: Model, rng: random.Random, count: int) -> list[str]:
    words, found = sorted(set(_WORD.findall(reference.lower()))), []
    for word in rng.sample(words, min(4 * count, len(words))):
        near = map(
            bundle.lexicon.spelling,
            bundle.lexicon.neighbours(word, sound_of(word, ENGLISH))[0].tolist(),
        )
        rare = [
            w
            for w in near
            if w not in words and bundle.frequencies.of(w, ENGLISH).zipf < LISTED_BELOW
        ]
        if rare and len(found) < count:
            chosen = rng.choice(rare)
            is_ordinary = bundle.frequencies.of(chosen, ENGLISH).dictionary == ORDINARY
            found.append(chosen if is_ordinary else chosen.title())
    return found
