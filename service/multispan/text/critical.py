"""Words whose loss or change turns a sentence's meaning: numbers, doses and negations."""

from collections.abc import Sequence
from functools import cache

import regex

from multispan.text.language import ENGLISH
from multispan.text.numbers import JOINER, in_words

# Every language's are used for all, since a bundle may not know its own.
_NEGATIONS = """no not never none nor neither nothing nobody nowhere without cannot non
    nicht kein keine keinen keiner keinem keines nie niemals nichts ohne weder ne pas jamais aucun
    aucune sans ni rien nunca ningún ninguna ninguno sin nada não nem nenhum nenhuma sem mai senza
    nessun nessuno niet geen nooit zonder inte ikke ej bez nie не нет ни без никогда değil yok hiç
    لا لم لن ليس नहीं 不 没 无 未"""
_AMOUNTS = """half halves quarter once twice thrice double triple dozen hundreds thousands millions
    billions minus plus percent dollar dollars cent cents euro euros pound pounds
    mg mcg ml cc iu kg gram grams milligram milligrams microgram micrograms kilogram kilograms
    milliliter milliliters millilitre millilitres liter liters litre litres unit units
    drop drops tablet tablets teaspoon teaspoons tablespoon tablespoons daily hourly weekly"""
_OPPOSITE_PREFIXES = [
    *((prefix, "") for prefix in ("a", "ab", "anti", "dis", "il", "im", "in", "ir", "non", "un")),
    *(("in", opposite) for opposite in ("de", "ex")),
    ("en", "dis"),
]
_DIGIT_OR_SIGN = regex.compile(r"[\d\p{Sc}%‰−]")


@cache
def _critical_words(language: str) -> frozenset[str]:
    amounts = [*range(101), *range(200, 1001, 100), 10**6, 2 * 10**6, 10**9, 10**12]
    spelled = (in_words(str(n), language, way) for n in amounts for way in ("CARDINAL", "ORDINAL"))
    numbers = {word for said in spelled for word in said.replace("-", JOINER).split(JOINER)}
    return frozenset([*numbers, *_NEGATIONS.split(), *_AMOUNTS.split()])


def is_critical(word: str, language: str) -> bool:
    """Of a word as the normaliser gives it."""
    if word in _critical_words(ENGLISH) or word in _critical_words(language):
        return True
    return word.endswith("n't") or _DIGIT_OR_SIGN.search(word) is not None


def alters_meaning(old: Sequence[str], new: Sequence[str], language: str) -> bool:
    """Whether a critical word comes, goes or changes, or a word becomes its opposite."""
    if [w for w in old if is_critical(w, language)] != [w for w in new if is_critical(w, language)]:
        return True
    both = "".join(old), "".join(new)
    return any(
        one.startswith(prefix) and other == opposite + one.removeprefix(prefix)
        for prefix, opposite in _OPPOSITE_PREFIXES
        for one, other in (both, both[::-1])
        if len(one) > len(prefix) + 2
    ) or {word[:4] for word in both} == {"hype", "hypo"}
