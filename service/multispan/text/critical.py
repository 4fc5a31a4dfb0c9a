"""What a change may not touch: negations, opposites, numbers and doses.

`alters_meaning` is the one rule. The guard asks it of a rival, repair of an edit, and deletion of
the copy that would go.
"""

from collections.abc import Sequence
from functools import cache, lru_cache
from itertools import product, starmap

import regex

from multispan.text import letters
from multispan.text.language import ENGLISH
from multispan.text.numbers import JOINER, in_words

_NEGATIONS = {
    ENGLISH: "no not never none nor neither nothing nobody nowhere without cannot non "
    "dont doesnt didnt isnt wasnt arent couldnt shouldnt wouldnt",
    "de": "nicht kein keine keinen keiner keinem keines nie niemals nichts ohne weder",
    "fr": "ne pas jamais aucun aucune sans ni rien",
    "es": "nunca ningún ninguna ninguno sin nada ni",
    "pt": "não nem nenhum nenhuma sem nunca nada",
    "it": "mai senza nessun nessuno",
    "nl": "niet geen nooit zonder",
    "sv": "inte ej",
    "da": "ikke ej",
    "nb": "ikke",
    "pl": "bez nie",
    "ru": "не нет ни без никогда",
    "tr": "değil yok hiç",
    "ar": "لا لم لن ليس",
    "hi": "नहीं",
    "zh": "不 没 无 未",
}
_AMOUNTS = """half halves quarter once twice thrice double triple dozen hundreds thousands millions
    billions minus plus percent dollar dollars cent cents euro euros pound pounds
    mg mcg ml cc iu kg gram grams milligram milligrams microgram micrograms kilogram kilograms
    milliliter milliliters millilitre millilitres liter liters litre litres unit units
    drop drops tablet tablets teaspoon teaspoons tablespoon tablespoons daily hourly weekly
    nightly monthly yearly ug μg mmol meq kilo kilos ounce ounces oz lb lbs
    capsule capsules puff puffs"""
_OPPOSITE_WORDS = """left/right before/after above/below over/under up/down more/less more/fewer
    most/least high/low higher/lower highest/lowest upper/lower better/worse best/worst
    positive/negative true/false present/absent benign/malignant acute/chronic start/stop
    open/closed rise/fall rose/fell gain/loss profit/loss buy/sell bought/sold accept/reject
    accepted/rejected approved/denied passed/failed guilty/innocent male/female"""
_OPPOSITES = {frozenset(pair.split("/")) for pair in _OPPOSITE_WORDS.split()}
_OPPOSITE_AFFIXES = """a-/- ab-/- anti-/- dis-/- il-/- im-/- in-/- ir-/- non-/- un-/- mis-/- in-/de-
    in-/ex- im-/ex- en-/dis- en-/de- in-/out- up-/down- over-/under- pre-/post- ab-/ad-
    inter-/intra- intra-/extra- endo-/exo- micro-/macro- max-/min- sub-/supra- ac-/de- a-/de-
    -ful/-less"""
"""Each pair makes opposites of one stem, which the hyphen stands for."""
_AFFIXES = [
    (one.split("-"), other.split("-"))
    for pair in _OPPOSITE_AFFIXES.split()
    for one, other in [pair.split("/")]
]
_SHORTEST_STEM = 3
_OPPOSITE_OPENINGS = ({"hype", "hypo"}, {"brad", "tach"})
"""These are opposed however the rest of each word is spelled."""
_HOMOPHONES = """no/know not/knot none/nun one/won two/to two/too four/for four/fore eight/ate
    fourth/forth cent/sent cent/scent cents/sense"""
_SOUND_THE_SAME = {frozenset(pair.split("/")) for pair in _HOMOPHONES.split()}
_DIGIT_OR_SIGN = regex.compile(r"[\d\p{Sc}%‰−≤≥]|^[<>]$")
_WRITTEN_WORD = regex.compile(
    r"(?:(?<!\w)[-−+.])?\d+(?:[-–.,:/]\d+)*|\p{L}[\p{L}\p{M}]*(?:'\p{L}+)*|[\p{Sc}%‰≤≥]|(?<!\S)[<>](?!\p{L})"
)


def alters_meaning(old: Sequence[str], new: Sequence[str], language: str) -> bool:
    """Whether a number, a dose or a negation comes, goes or changes, or a word is its opposite.

    The words are in lower case: a sentence's own, or those of `written_words`.
    """
    if [w for w in old if is_critical(w, language)] != [w for w in new if is_critical(w, language)]:
        return True
    pairs = product(old, new) if len(old) + len(new) > 2 else ()
    return _are_opposites("".join(old), "".join(new)) or any(starmap(_are_opposites, pairs))


def are_homophones(one: str, other: str) -> bool:
    """Whether a number or a negation and another word sound the same, as `two` and `to` do."""
    return {one, other} in _SOUND_THE_SAME


def written_words(text: str) -> list[str]:
    """Cut a text into lower-case words that keep their apostrophes, signs and decimal points."""
    return _WRITTEN_WORD.findall(letters.lowered(text))


@lru_cache(1 << 15)
def is_critical(word: str, language: str) -> bool:
    """Whether a lower-case word is a number, a unit of a dose or a negation."""
    if word in _critical_words(ENGLISH) or word in _critical_words(language):
        return True
    return word.endswith("n't") or word.startswith("n'") or bool(_DIGIT_OR_SIGN.search(word))


@cache
def _critical_words(language: str) -> frozenset[str]:
    """Return a language's numbers, units and negations."""
    amounts = [*range(101), *range(200, 1001, 100), 10**6, 2 * 10**6, 10**9, 10**12]
    spelled = (in_words(str(n), language, way) for n in amounts for way in ("CARDINAL", "ORDINAL"))
    numbers = {word for said in spelled for word in said.replace("-", JOINER).split(JOINER)}
    # A language with no list of its own may share words with any of the others.
    negations = _NEGATIONS.get(language) or " ".join(_NEGATIONS.values())
    return frozenset([*numbers, *negations.split(), *_AMOUNTS.split()])


def _are_opposites(one: str, other: str) -> bool:
    if {one, other} in _OPPOSITES or {one[:4], other[:4]} in _OPPOSITE_OPENINGS:
        return True
    stem = _SHORTEST_STEM
    may_share_a_stem = one[:stem] == other[:stem] or one[-stem:] == other[-stem:]
    return may_share_a_stem and (other in _opposites_of(one) or one in _opposites_of(other))


@lru_cache(1 << 15)
def _opposites_of(word: str) -> frozenset[str]:
    """Return the opposites that a change of a word's affix would make."""
    return frozenset(
        before + stem + after
        for (prefix, suffix), (before, after) in _AFFIXES
        if word.startswith(prefix) and word.endswith(suffix)
        if len(stem := word.removeprefix(prefix).removesuffix(suffix)) >= _SHORTEST_STEM
    )
