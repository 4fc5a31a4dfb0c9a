"""Writing the words that a vote chose, with the spelling, punctuation and capitals of its inputs.

Marks from several recognisers make a patchwork, so all come from one: the first that punctuates.
Another takes over only for a stretch that this one lacks.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise

import regex

from multispan.records import Hypothesis, Seconds, Word, share_of
from multispan.text import english, letters
from multispan.text.language import ENGLISH
from multispan.text.lattices.voting import LONG_GAP, Network
from multispan.text.normaliser import Normaliser
from multispan.text.sentences import ABBREVIATIONS

_CLOSING = regex.compile(r"""(?r)[.,?!;:…。，、？！；：؟،।]+[\p{Pf}"')]*$""")
_STOP = regex.compile(r"[.?!…。？！؟।]")
_INITIALS = regex.compile(r"(?:\p{L}\.)+\p{L}")
_FEWEST_MARKS = 0.4
"""A transcript punctuates if it has this share of the marks a word of the one that has most."""
_OWN_PHRASE = 3
"""This many words in a row that the leading transcript lacks keep their own marks."""


@dataclass(frozen=True)
class Transcript:
    """One recogniser's text as it wrote it, and as the words that are voted on."""

    pieces: list[str]
    times: list[tuple[Seconds, Seconds] | None]
    words: list[str]
    owners: list[int]
    """Each word's piece."""
    starts: list[int]
    """Each piece's first word."""

    @classmethod
    def of(cls, hypothesis: Hypothesis, normaliser: Normaliser) -> "Transcript":
        """Split a hypothesis into pieces and words, keeping which belongs to which, and their
        times.
        """
        tokens = [letters.pieces(token) for token in hypothesis.text.split()]
        pieces = [piece for token in tokens for piece in token]
        spans = hypothesis.times if len(hypothesis.times or ()) == len(tokens) else None
        times = [
            share_of(spans[at], part, len(token)) if spans else None
            for at, token in enumerate(tokens)
            for part in range(len(token))
        ]
        each = [forms.split() for forms in normaliser.forms_of_each(pieces)]
        if normaliser.language == ENGLISH:
            each = [
                [part for word in words for part in english.uncontracted(word)] for words in each
            ]
        owners = [at for at, words in enumerate(each) for _ in words]
        return cls(
            pieces,
            times,
            [w for words in each for w in words],
            owners,
            list(accumulate(map(len, each), initial=0)),
        )

    def mark_after(self, word: int | None) -> str:
        """Return the punctuation after a word, if that word ends its piece."""
        if word is None or word + 1 != self.starts[self.owners[word] + 1]:
            return ""
        piece, *following = self.pieces[self.owners[word] : self.owners[word] + 2]
        mark = _split(piece)[1]
        # After a capital, a full stop that no capital follows is a slip or an abbreviation.
        is_stray = mark == "." and piece[0].isupper() and "".join(following).islower()
        return "" if is_stray else mark

    def ends_sentence(self, word: int | None) -> bool:
        return _is_stop(self.mark_after(word))


@dataclass
class _Token:
    """A piece of the result."""

    word: Word
    slots: range
    source: int
    """The transcript that it is spelt from."""
    place: int
    """Its first word there."""
    mark: str = ""


def written_words(
    chosen: Sequence[Word], network: Network, transcripts: Sequence[Transcript]
) -> list[Word]:
    """Write the chosen words as pieces of text. Each one's `start` is the number of its slot."""
    rates = [
        sum(bool(_split(piece)[1]) for piece in own.pieces) / max(len(own.pieces), 1)
        for own in transcripts
    ]
    order = sorted(range(len(rates)), key=lambda n: rates[n] < _FEWEST_MARKS * max(rates))
    tokens = list(_tokens(chosen, network, transcripts, order))
    if tokens:
        _punctuate(tokens, network, transcripts, order[0])
        _capitalise(tokens, transcripts, order[0])
        _fill_times([token.word for token in tokens])
    for token in tokens:
        token.word.word += token.mark.removeprefix("." * token.word.word.endswith("."))
    return [token.word for token in tokens]


def _split(piece: str) -> tuple[str, str]:
    """Split a piece from its closing punctuation. An abbreviation keeps its point."""
    if not (closing := _CLOSING.search(piece)) or not closing.start():
        return piece, ""
    word, mark = piece[: closing.start()], closing[0]
    if mark[0] == "." and (word.lower() in ABBREVIATIONS or _INITIALS.fullmatch(word)):
        return word + ".", mark[1:]
    return word, mark


def _is_stop(mark: str) -> bool:
    return _STOP.search(mark) is not None


def _tokens(
    chosen: Sequence[Word], network: Network, transcripts: Sequence[Transcript], order: list[int]
) -> Iterator[_Token]:
    """Write the chosen words as some transcript's own pieces, such as `$5`, with its times."""
    at = 0
    while at < len(chosen):
        number = int(chosen[at].start or 0)
        slot, written, length = network.slots[number], chosen[at].word, 1
        holders = [(n, place) for n in order if (place := slot[n]) is not None]
        source = holders[0]
        for holder in holders:
            transcript, place = transcripts[holder[0]], holder[1]
            own = transcript.words[place : transcript.starts[transcript.owners[place] + 1]]
            is_whole = transcript.starts[transcript.owners[place]] == place
            if is_whole and own == [word.word for word in chosen[at : at + len(own)]]:
                written = _split(transcript.pieces[transcript.owners[place]])[0]
                source, length = holder, len(own)
                break
        spans = (transcripts[n].times[transcripts[n].owners[place]] for n, place in holders)
        confidence = min(word.confidence for word in chosen[at : at + length])
        word = Word(written, confidence, *next(filter(None, spans), (None, None)))
        yield _Token(word, range(number, int(chosen[at + length - 1].start or 0) + 1), *source)
        at += length


def _punctuate(
    tokens: Sequence[_Token], network: Network, transcripts: Sequence[Transcript], leader: int
) -> None:
    """Give each token the leader's mark. That of a word which lost the vote moves back."""

    def mark_of(system: int, first: int, stop: int) -> str:
        marks = [transcripts[system].mark_after(s[system]) for s in network.slots[first:stop]]
        return next(filter(_is_stop, marks), marks[0])

    stops = [*(token.slots.start for token in tokens[1:]), len(network.slots)]
    for token, stop in zip(tokens, stops, strict=True):
        token.mark = mark_of(leader, token.slots[-1], stop)
    led = [
        n
        for n, t in enumerate(tokens)
        if any(network.slots[s][leader] is not None for s in t.slots)
    ]
    for before, after in pairwise([-1, *led, len(tokens)]):
        if not (added := tokens[before + 1 : after]):
            continue
        own = [mark_of(token.source, token.slots[-1], token.slots.stop) for token in added]
        if len(added) >= _OWN_PHRASE:
            for token, mark in zip(added[:-1], own, strict=False):
                token.mark = mark
        if before < 0 or not tokens[before].mark:
            is_alone = after == len(tokens) or (before < 0 and _is_stop(own[-1]))
            added[-1].mark = added[-1].mark or (own[-1] if is_alone else "")
            continue
        # Added words lie on one side of the leader's mark or the other, as their source has it.
        opening = zip(transcripts, network.slots[added[0].slots.start], strict=True)
        previous = any(place and t.mark_after(place - 1) for t, place in opening)
        previous |= len(added) >= LONG_GAP
        if after == len(tokens) or (own[-1] and not previous):
            added[-1].mark = own[-1] if previous and own[-1] else tokens[before].mark
            if not previous and added[0].place:
                tokens[before].mark = ""
        elif _is_stop(own[-1]) == _is_stop(tokens[before].mark):
            added[-1].mark = own[-1]


def _capitalise(tokens: Sequence[_Token], transcripts: Sequence[Transcript], leader: int) -> None:
    """Open each sentence with a capital, and take it from a word that no longer opens one."""
    cases = [
        next(
            (case for case in (str.lower, str.upper) if list(map(case, t.pieces)) == t.pieces), None
        )
        for t in transcripts
    ]
    within = Counter(
        _split(piece)[0]
        for transcript, case in zip(transcripts, cases, strict=True)
        for before, piece in pairwise(transcript.pieces)
        if not (case or _is_stop(_split(before)[1]))
    )
    opens = transcripts[leader].pieces[0][0].isupper() if transcripts[leader].pieces else False
    for token in tokens:
        text, source = token.word.word, transcripts[token.source]
        lower, title = text.lower(), text[0].upper() + text[1:].lower()
        is_opener = not token.place or source.ends_sentence(token.place - 1)
        if case := cases[leader]:
            text = case(text)
        elif cases[token.source] or (is_opener and text == title):
            is_name = within[title] > within[lower] or lower.split("'")[0] == "i"
            text = title if is_name else lower
        if opens and text[1:] == text[1:].lower():
            text = text[0].upper() + text[1:]
        token.word.word, opens = text, not cases[leader] and _is_stop(token.mark)


def _fill_times(words: Sequence[Word]) -> None:
    """Give a word that no timed transcript has the end of the one before."""
    reached = next((word.start for word in words if word.start is not None), None)
    for word in words:
        if word.start is None:
            word.start = word.end = reached
        reached = word.end
