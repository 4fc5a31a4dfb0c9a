"""The user's list of terms, indexed by sound, by spelling, and by what its rules hear."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from multispan.repair.punctuation import is_punctuation
from multispan.text import letters
from multispan.text.frequency import NAME, ORDINARY, RARE, Frequencies, without_clitic
from multispan.text.normaliser import UNKNOWN_WORD
from multispan.text.phrase_syntax import parse_terms
from multispan.text.sentence import Sentence
from multispan.text.sounds.pronunciation import sound_of
from multispan.text.sounds.sound_index import SoundIndex
from multispan.text.vocabulary import Vocabulary

MOST_WORDS = 8
_SHORTEST_PART = 4
"""In letters. A shorter word of a longer term is not looked for on its own."""
_COMMON = 5.3
"""A word above this Zipf frequency says nothing about the term that it begins or ends."""
_UNCASED_TERMS = 5
"""So many terms, all in capitals, say nothing of how any of them is cased."""
_UNCASED_LETTERS = 7
"""Unless all are shorter than this, as in a list of acronyms."""
_UMLAUTS = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue", "ø": "oe", "å": "aa"})


class Entry(NamedTuple):
    """A whole term, or one rare word of it, such as a surname."""

    term: Sentence
    start: int
    stop: int
    heard: tuple[str, ...] = ()
    """The words that a rule hears, if the entry is to be found by their sound."""
    weight: float = 1.0

    @property
    def words(self) -> list[str]:
        return self.term.words[self.start : self.stop]

    @property
    def is_part(self) -> bool:
        return self.stop - self.start < len(self.term.words)

    @property
    def written(self) -> str:
        return self.term.written(self.start, self.stop) if self.is_part else self.term.text


class Rule(NamedTuple):
    """An explicit `heard -> written`."""

    heard: str
    written: Sentence


class TermList:
    """Built once for a list, and shared by every document that uses it."""

    def __init__(self, lines: Sequence[str], vocabulary: Vocabulary, known: Frequencies) -> None:
        listed, language = parse_terms(lines), vocabulary.normaliser.language
        self.suppressed = {tuple(vocabulary.words(t.written)) for t in listed if t.weight < 0} - {
            ()
        }
        """The words of each term that repair must not write."""
        terms = [term for term in listed if term.weight > 0]
        self.size, self.is_cased = (
            len(terms),
            not _is_all_capitals([term.written for term in terms]),
        )
        self.words: set[str] = set()
        self.rules: dict[str, Rule] = {}
        """By the `rule_key` of the words that are heard."""
        wholes: dict[tuple[str, ...], Entry] = {}
        parts: dict[tuple[str, ...], Entry] = {}
        read = vocabulary.read([term.written for term in terms] or [""])
        for term, (_, ways, weight) in zip(read, terms, strict=False):
            heard = [said for way in ways if (said := tuple(vocabulary.words(way)))]
            for way in ways:
                self.rules.setdefault(rule_key(vocabulary.words(way)), Rule(way, term))
            if not 0 < len(term.words) <= MOST_WORDS or UNKNOWN_WORD in term.words:
                continue
            self.words.update(term.words)
            for said in ((), *heard):
                key = ("", *said) if said else tuple(term.words)
                wholes.setdefault(key, Entry(term, 0, len(term.words), said, weight))
            for at, word in enumerate(term.words if len(term.words) > 1 else ()):
                facts = known.of(word, language)
                is_rare = facts.zipf < RARE or facts.dictionary == NAME
                if is_rare and len(word) >= _SHORTEST_PART and term.places[at].is_literal:
                    parts.setdefault((word,), Entry(term, at, at + 1, (), weight))
        self.rules = _without_cycles(self.rules)
        self.writes_marks = any(is_punctuation(rule.written.text) for rule in self.rules.values())
        self._containing: dict[str, list[list[str]]] = {}
        """By each word that a rule may begin with, the words of the longer terms that have it."""
        openers = {heard.partition(" ")[0] for heard in self.rules}
        for term in read if self.rules else ():
            for word in openers.intersection(term.words) if len(term.words) > 1 else ():
                self._containing.setdefault(word, []).append(term.words)
        self.plurals = {
            term.text
            for term, *_ in wholes.values()
            if term.text.endswith("s")
            and term.text.islower()
            and known.of(term.text[:-1], language).dictionary == ORDINARY
        }
        """Listed words that are plurals, whose singular may be what was said."""
        self.entries = [
            entry
            for entry in (parts | wholes).values()
            if tuple(entry.words) not in self.suppressed
        ]
        self.longest = max((len(e.heard or e.words) for e in self.entries), default=0)
        """In words."""
        self.spelled: dict[str, list[Entry]] = {}
        """By their letters alone: see `letters.plain_letters`."""
        self.ending_in: dict[str, list[int]] = {}
        """The entries of several words that begin or end with each uncommon word."""
        for number, entry in enumerate(self.entries):
            words = [] if entry.heard else entry.words
            if words and not (
                entry.is_part and known.of(words[0], language).dictionary == ORDINARY
            ):
                for spelling in set(_spellings(entry)):
                    self.spelled.setdefault(spelling, []).append(entry)
            for word in {words[0], words[-1]} if len(words) > 1 else ():
                if known.of(word, language).zipf < _COMMON:
                    self.ending_in.setdefault(word, []).append(number)
        self._sorted = sorted([*self.spelled, *map(letters.plain_letters, self.rules)])
        self._sounds: dict[str, tuple[list[str], SoundIndex]] = {}
        self.nbytes = 2000 + 700 * len(lines) + 85 * sum(map(len, lines))
        """An estimate of its memory, with an index of its sounds."""

    def has_opening(self, plain: str) -> bool:
        """Whether the plain letters of any term, or of what any rule hears, begin with these."""
        at = bisect_left(self._sorted, plain)
        return at < len(self._sorted) and self._sorted[at].startswith(plain)

    def is_inside_a_term(self, words: list[str], start: int, stop: int) -> bool:
        """Whether some words are part of a term that is there whole, as `node` in `Node.js`."""
        return any(
            len(term) > stop - start
            and words[first : first + len(term) - 1] == term[:-1]
            and without_clitic("".join(words[first + len(term) - 1 :][:1]))
            == without_clitic(term[-1])
            for term in self._containing.get(words[start], ())
            for first in range(max(stop - len(term), 0), start + 1)
        )

    def suppresses(self, before: Sequence[str], new: Sequence[str], after: Sequence[str]) -> bool:
        """Whether some new words would make a suppressed term, alone or with their neighbours."""
        words = [*before[-MOST_WORDS:], *map(without_clitic, new), *after[:MOST_WORDS]]
        first = len(before[-MOST_WORDS:])
        return any(
            tuple(words[start:stop]) in self.suppressed
            for start in range(first + len(new))
            for stop in range(max(start, first) + 1, len(words) + 1)
        )

    def by_sound(self, language: str) -> tuple[list[str], SoundIndex]:
        """Return each entry's sound, and an index of them."""
        if language not in self._sounds:
            sounds = [
                "".join([sound_of(word, language) for word in entry.heard or entry.words])
                for entry in self.entries
            ]
            self._sounds[language] = sounds, SoundIndex(sounds)
        return self._sounds[language]


def rule_key(words: Sequence[str]) -> str:
    """Return what a rule is found by. A capital I may be Turkish, so `ı` and `i` are one letter."""
    return " ".join(words).replace("ı", "i")


def _without_cycles(rules: dict[str, Rule]) -> dict[str, Rule]:
    """Leave out the rules that undo one another, as `a -> b` and `b -> a` do."""
    following = {
        heard: written
        for heard, rule in rules.items()
        if (written := rule_key(rule.written.words)) != heard
    }
    seen, cyclic = set[str](), set[str]()
    for heard in following:
        path = []
        while heard in following and heard not in seen:
            seen.add(heard)
            path.append(heard)
            heard = following[heard]
        cyclic.update(path[path.index(heard) :] if heard in path else ())
    return {heard: rule for heard, rule in rules.items() if heard not in cyclic}


def _is_all_capitals(terms: Sequence[str]) -> bool:
    """Tell whether a list is all in capitals, so that its case means nothing."""
    is_long = any(len(term) >= _UNCASED_LETTERS for term in terms)
    return len(terms) >= _UNCASED_TERMS and is_long and "".join(terms).isupper()


def _spellings(entry: Entry) -> Iterator[str]:
    """Yield the plain letters of each way that a recogniser may write an entry rightly heard."""
    spoken, written = "".join(entry.words), entry.written
    if not written.startswith("."):
        yield letters.plain_letters(spoken)
        yield letters.plain_letters(spoken.translate(_UMLAUTS))
    if "." in written.rstrip(".") and not any(map(str.isdigit, written)):
        yield letters.plain_letters(written.rstrip(".").replace(".", "dot"))
