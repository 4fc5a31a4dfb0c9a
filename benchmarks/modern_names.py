"""Names in German, Spanish and French, mended from a simulated list, with the built-in model.

The list has the references' rare names, and 500 others. A name is a word with a capital inside a
sentence, so in German it may be any rare noun. With the argument `dev`, it reports the first half
of each language, on which the constants were chosen, and otherwise the second.
"""

import random
import re
import sys
import warnings
from collections import Counter

from rapidfuzz.distance import Levenshtein
from wordfreq import zipf_frequency

import multispan
from corpora import EARNINGS, untuned
from modern_data import MODERN, RARE, words_changed
from multispan import Hypothesis, Utterance
from multispan.text.alignment import aligned_places
from timing import heading, row

LANGUAGES = ("de", "es", "fr")
OTHER_NAMES = 500
MODEL = untuned("english")
_WORD = re.compile(r"[^\W\d_]+")
_CAPITALISED = re.compile(r"(?<=[\w,] |\w['’-])[^\W\d_]{4,}")


def words_of(text: str) -> list[str]:
    return _WORD.findall(text.lower())


def half(language: str, part: str) -> tuple[str, str]:
    """Return Whisper's text and the reference, for the first 200 sentences or the rest."""
    folder = MODERN / "languages" / language
    lines = (folder / "whisper-large-v3" / f"{language}.txt").read_text().splitlines()
    reference = (folder / "references.txt").read_text().split()[1:]
    first, second = "\n".join(lines[: len(lines) // 2]), "\n".join(lines[len(lines) // 2 :])
    cut = aligned_places(f"{first} {second}".split(), reference)[len(first.split())]
    if part == "dev":
        return first, " ".join(reference[:cut])
    return second, " ".join(reference[cut:])


def names_in(reference: str, language: str) -> set[str]:
    found = _CAPITALISED.findall(reference)
    return {word for word in found if word.istitle() and zipf_frequency(word, language) < RARE}


def simulated_list(language: str, part: str) -> tuple[set[str], list[str]]:
    """Return the reference's names, and a list of them among others that it lacks.

    The others are from the other languages' references, and from the earnings calls' list.
    """
    reference = half(language, part)[1]
    names, said = names_in(reference, language), set(words_of(reference))
    pool = set(_WORD.findall((EARNINGS / "phrases.txt").read_text().title()))
    pool = {name for name in pool if len(name) > 3 and zipf_frequency(name, "en") < RARE}
    pool |= {name for each in LANGUAGES for name in names_in(half(each, part)[1], each)}
    others = sorted(name for name in pool if name.lower() not in said)
    return names, sorted([*names, *random.Random(0).sample(others, OTHER_NAMES)])


def repaired(text: str, phrases: list[str]) -> str:
    utterance = Utterance("", [Hypothesis(text)], is_transcript=True)
    return multispan.rescore(MODEL, [utterance], phrases=phrases, repair=True)[0].best.text


def wrong_words(text: str, reference: str) -> set[int]:
    """Find the places of the reference's words that a text replaces or drops."""
    edits = Levenshtein.editops(words_of(reference), words_of(text))
    return {edit.src_pos for edit in edits if edit.tag != "insert"}


def false_names(text: str, reference: str, phrases: list[str]) -> Counter[str]:
    """Count each listed word where the text has it and the reference does not."""
    words, listed = words_of(text), {phrase.lower() for phrase in phrases}
    edits = Levenshtein.editops(words_of(reference), words)
    written = (words[edit.dest_pos] for edit in edits if edit.tag != "delete")
    return Counter(word for word in written if word in listed)


def measure(language: str, part: str) -> Counter[str]:
    (heard, reference), (names, phrases) = half(language, part), simulated_list(language, part)
    words, wanted = words_of(reference), {name.lower() for name in names}
    mended = repaired(heard, phrases)
    before, after = (
        {at for at in wrong_words(text, reference) if words[at] in wanted}
        for text in (heard, mended)
    )
    added = false_names(mended, reference, phrases) - false_names(heard, reference, phrases)
    return Counter(
        before=len(before),
        after=len(after),
        mended=len(before - after),
        false=added.total(),
        words=len(words),
        with_list=words_changed(reference, repaired(reference, phrases)),
        with_others=words_changed(reference, repaired(reference, sorted({*phrases} - names))),
        without=words_changed(reference, repaired(reference, [])),
    )


def main(part: str) -> None:
    heading(
        *("Language", "Names missed", "After repair", "Fewer", "Mended", "False"),
        *("References: words changed in 1,000, with the list", "With only the others", "With none"),
    )
    found = {language: measure(language, part) for language in LANGUAGES}
    for name, own in (found | {"All": sum(found.values(), Counter())}).items():
        row(
            *(name, own["before"], own["after"], f"{1 - own['after'] / own['before']:.0%}"),
            *(own["mended"], own["false"]),
            *(
                f"{1000 * own[key] / own['words']:.2f}"
                for key in ("with_list", "with_others", "without")
            ),
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", multispan.MultispanWarning)
    main("dev" if "dev" in sys.argv else "test")
