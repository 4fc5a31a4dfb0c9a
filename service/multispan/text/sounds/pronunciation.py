"""How a word sounds, as a string with one character for each phone.

English is pronounced by a decision tree over each letter's neighbours (Daelemans and van den Bosch,
1997), so names and misspellings have sounds too. `models/english_sounds.py` grows it from the CMU
Pronouncing Dictionary. In other languages the spelling, less its accents, stands for the sound.
"""

import re
from functools import cache, lru_cache
from pathlib import Path

from multispan.text.files.shipped import table_lines
from multispan.text.language import ENGLISH
from multispan.text.letters import unaccented

RULES_FILE = Path(__file__).with_name("english_sounds.txt.gz")
_ARPABET = """AA=a AE=A AH=@ AO=o AW=W AY=Y EH=e ER=R EY=E IH=i IY=I OW=O OY=Q UH=u UW=U B=b CH=C
    D=d DH=D F=f G=g HH=h JH=J K=k L=l M=m N=n NG=N P=p R=r S=s SH=S T=t TH=T V=v W=w Y=y Z=z
    ZH=Z"""
PHONES = dict(pair.split("=") for pair in _ARPABET.split())
_LETTER_NAMES = "bI sI dI ef JI EC JE kE el em en pI kyU ar es tI vI d@b@lyU eks zI"
_CONSONANTS = dict(zip("bcdfghjklmnpqrstvwxz", _LETTER_NAMES.split(), strict=True))
"""A word with no vowel is said letter by letter."""
REACH = 7
NEIGHBOURS = (0, *(side * step for step in range(1, REACH + 1) for side in (1, -1)))
"""The order in which the tree asks about letters."""
ANY_LANGUAGE = "any"
"""For names in a language that the model lacks: spellings of one sound are made alike."""
_SAME_SOUNDS = [
    (re.compile(spellings), sound)
    for spellings, sound in (
        ("ph", "f"),
        ("t?s?ch|sh|zh", "x"),
        ("c(?=[eiy])|t?z", "s"),
        ("c|qu?", "k"),
        ("h", ""),
        ("ou", "u"),
        ("[yj]", "i"),
        ("[wv]", "b"),
        (r"(.)\1+", r"\1"),
    )
]
"""Spellings that languages in the Latin script give to one sound, or nearly."""


@lru_cache(1 << 16)
def sound_of(word: str, language: str) -> str:
    """Return the phones of a lower-case word."""
    word = unaccented(word)
    for spellings, sound in _SAME_SOUNDS if language == ANY_LANGUAGE else ():
        word = spellings.sub(sound, word) or word
    return _pronounced(word) if language == ENGLISH and word.isascii() else word


def _pronounced(word: str) -> str:
    """Return an English word's phones, by the letter-to-sound tree."""
    if len(word) <= 4 and _CONSONANTS.keys() >= set(word):
        return "".join(map(_CONSONANTS.__getitem__, word))
    rules, padded, phones = _rules(), "#" * REACH + word + "#" * REACH, ""
    for at in range(REACH, REACH + len(word)):
        context = said = ""
        for offset in NEIGHBOURS:
            context += padded[at + offset]
            if (found := rules.get(context)) is None:
                break
            said = found
        phones += said
    return phones or word


@cache
def _rules() -> dict[str, str]:
    """Return the tree: from a letter and its neighbours, in the order asked, to its phones."""
    fields = " ".join(table_lines(RULES_FILE)).split(" ")
    return dict(zip(fields[::2], fields[1::2], strict=True))
