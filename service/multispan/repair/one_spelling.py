"""Choosing one spelling for each name of a whole recording."""

from collections.abc import Iterable, Set

from multispan.repair.document_words import DocumentWords
from multispan.repair.word_list import WordList
from multispan.text.vocabulary import Vocabulary

_SAME_NAME = (-0.1, 0.11)
"""The distance allowed between two spellings, as a constant and a share of the phones."""


def settle_spellings(
    document: DocumentWords,
    vocabulary: Vocabulary,
    listed: Set[str],
    repaired: Iterable[tuple[str, str]],
) -> dict[str, str]:
    """For `DocumentWords.settled`. `repaired` is the old and new words of the changes so far.

    A listed spelling is preferred, and then the commonest. Two that are both listed stay apart.
    """
    words = list(document.names)
    is_unknown = dict(zip(words, (vocabulary.keys([words]) < 0).tolist(), strict=False))
    names = [
        w for w in words if is_unknown[w] or w in listed or (document.spelling(w) or "").istitle()
    ]
    names.sort(key=lambda word: (word not in listed, -document.counts[word], is_unknown[word]))
    sounds, settled = [document.names[name] for name in names], dict[str, str]()
    for _, rarer, commoner in sorted(
        WordList(sounds).near(sounds, *_SAME_NAME), key=lambda hit: hit[2]
    ):
        one, other = names[rarer], names[commoner]
        is_free = one not in settled and settled.get(other, other) == other and one not in listed
        if commoner < rarer and is_free and not _is_inflection(one, other):
            settled[one] = settled[other] = other
    for old, new in repaired:
        is_open = old in is_unknown and old not in listed and old not in settled
        if (
            is_open
            and new in listed
            and settled.get(new, new) == new
            and not _is_inflection(old, new)
        ):
            settled[old] = settled[new] = new
    return settled


def _is_inflection(one: str, other: str) -> bool:
    return one.endswith("s") != other.endswith("s") or one.count("'") != other.count("'")
