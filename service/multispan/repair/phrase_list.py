"""The user's phrases, by their sound."""

from collections.abc import Sequence
from typing import NamedTuple

from multispan.kernels.arrays import Floats
from multispan.repair.document_words import are_rare
from multispan.repair.sentence import Sentence
from multispan.repair.word_list import WordList
from multispan.text.phrase_syntax import parse_phrase
from multispan.text.vocabulary import Vocabulary
from multispan.text.word_keys import UNKNOWN

_MOST_WORDS, _UNCOMMON = 8, -8.5
_SHOUTED_PHRASES = 5
"""So many phrases, all in capitals, say nothing of how any of them is cased."""


class Entry(NamedTuple):
    phrase: Sentence
    start: int
    stop: int
    """The whole phrase, or one rare word of it, such as a surname."""
    sound: str
    heard_as: list[str] | None
    """The words of a `sounds like` spelling, if that is what `sound` is of."""
    is_name: bool = True


class PhraseList:
    def __init__(self, lines: Sequence[str], vocabulary: Vocabulary, log_unigram: Floats) -> None:
        parsed = [parse_phrase(line) for line in dict.fromkeys(lines)]
        self.size, self.log_unigram = len(parsed), log_unigram
        self.is_cased = self.size < _SHOUTED_PHRASES or not "".join(p for p, _ in parsed).isupper()
        self.words: set[str] = set()
        entries: dict[tuple[str, ...], Entry] = {}
        parts: dict[tuple[str, ...], Entry] = {}
        for text, ways in parsed:
            phrase = Sentence.of(text, vocabulary)
            if not 0 < (length := len(phrase.words)) <= _MOST_WORDS:
                continue
            self.words.update(phrase.words)
            is_rare = are_rare(phrase.keys[:-1], log_unigram)
            entry = Entry(phrase, 0, length, "".join(phrase.sounds), None, any(is_rare))
            entries.setdefault(tuple(phrase.words), entry)
            for heard in (Sentence.of(way, vocabulary) for way in ways):
                if 0 < len(heard.words) <= _MOST_WORDS:
                    entry = Entry(phrase, 0, length, "".join(heard.sounds), heard.words)
                    entries.setdefault(("", *heard.words), entry)
            for at, word in enumerate(phrase.words):
                if is_rare[at] and len(word) > 3 and phrase.places[at]:
                    parts.setdefault((word,), Entry(phrase, at, at + 1, phrase.sounds[at], None))
        self.entries = list((parts | entries).values())
        self.sounds = WordList([entry.sound for entry in self.entries])
        self.ending_in: dict[str, list[int]] = {}
        """The entries of several words that begin or end with each uncommon word."""
        for number, (phrase, start, stop, _, heard_as, _) in enumerate(self.entries):
            for at in (start, stop - 1) if stop - start > 1 and not heard_as else ():
                if log_unigram[max(phrase.keys[at], UNKNOWN)] < _UNCOMMON or phrase.keys[at] < 0:
                    self.ending_in.setdefault(phrase.words[at], []).append(number)
        lengths = (len(e.heard_as or ()) or e.stop - e.start for e in self.entries)
        self.longest = max(lengths, default=0)
        """In words."""
