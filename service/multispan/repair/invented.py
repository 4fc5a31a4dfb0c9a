"""Text that a recogniser wrote and nobody said: loops, overlaps of chunks, and stock phrases.

People repeat themselves too, so each test leaves a margin. The limits were set by hand, from the
repeats in four dev sets of real transcripts and their references.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import compress, groupby
from typing import NamedTuple

from rapidfuzz.distance import Levenshtein

from multispan.records import Utterance
from multispan.repair.deletion import Deletion
from multispan.text import letters, marks
from multispan.text.alignment import differences
from multispan.text.critical import alters_meaning, is_critical, written_words
from multispan.text.language import ENGLISH, language_points, likeliest_language

_ANCHOR = 3
"""A repetition is found by so many words that come again."""
_LONGEST_PERIOD = 100
_EDGE_WORDS = 6
"""Fewer than so many words at a chunk's edge may be misheard."""
_LOOP_COPIES = 4
_LOOP_WORDS = 16
"""A loop has at least so many copies and words. People say `no` eight times running."""
_LOOP_EVIDENCE = 128
"""And its copies times its words reach this. People say `breathe in and out` five times."""
_LOOP_OF_NUMBERS = 40
_LONG_OVERLAP = 12
_VERY_ALIKE = 0.9
"""A stretch this long and this alike that comes twice, and is not whole sentences, is a sign of
chunks that overlap."""
_WORDS_AN_OVERLAP = 2000
"""It takes one such overlap in so many words. A person makes one or two in an hour."""
_LONGER_OVERLAP = 16
"""Given that, whole sentences of this length go too."""
_MANY_OVERLAPS = 2
"""With so many overlaps, a stretch need only be as long and as alike as either of these pairs."""
_SHORT_OVERLAP = 7
_ALIKE = 0.8
_ROUGHLY_ALIKE = 0.65
"""With `_LONGER_OVERLAP`."""
_REFRAIN_RUN = 5
"""A refrain is recognised by runs of so many words that the recording also has elsewhere."""
_LOOP = 0.95
_SURE_OVERLAP = 0.85
_LIKELY_OVERLAP = 0.8
"""The probability of each kind, set by hand from how often the dev references had both copies."""
_SILENCE = 0.6
"""Whisper's own threshold for the probability of no speech."""
_STOCK_PHRASES = re.compile(
    r"""(?:thanks?(?:you)?(?:all|so|very|much)*(?:for(?:watching|listening|yourattention))?
    |(?:please|and|dontforgetto)*(?:like|share|and)*subscribe(?:to(?:my|the|our)channel)?
    |(?:well|ill)?seeyou(?:nexttime|inthenext(?:video|one))|(?:good)?bye|you|theend
    |(?:subtitles?|subs|captions?|captioning|transcription|transcribed|translated)(?:by|provided).{0,50}
    |.{0,50}amaraorg.{0,20}|untertitel(?:ung)?(?:im|der|des|von).{0,40}|vielendank(?:f.rszuschauen)?
    |soustitr(?:es|age).{0,50}|merci(?:davoirregard.{0,15})?|subt.tulos.{0,50}|gracias(?:porver.{0,10})?
    |sottotitoli.{0,50}|ondertitel.{0,40}|продолжениеследует|субтитры.{0,40}|спасибозапросмотр
    |ご視聴ありがとうございました|字幕由.{0,20}|[谢謝]{2}[观觀]看|시청해주셔서감사합니다){1,6}""",
    re.VERBOSE,
)
"""What Whisper writes over silence, having learned from subtitles. Letters only."""
_SEAM = re.compile(r"(\w) (?=\1)| ")
_SENTENCE_END = re.compile(r"[.?!。？！]\W*$")


class _Stretch(NamedTuple):
    """Words to delete, by their numbers in the whole recording."""

    start: int
    stop: int
    similarity: float
    """To the words that follow."""


class _Words(NamedTuple):
    """The tokens of some texts that follow one another."""

    written: list[str]
    compared: list[str]
    """Each without its case and punctuation, unless that is part of a number."""

    def ends_sentence(self, at: int) -> bool:
        return at < 0 or bool(_SENTENCE_END.search(self.written[at]))

    def sentence_start_near(self, place: int) -> int | None:
        """Find the nearest place where a sentence opens or the last one closes, if one is near."""
        near = range(
            max(place - _EDGE_WORDS + 1, 0), min(place + _EDGE_WORDS, len(self.written) + 1)
        )
        starts = (at for at in near if self.ends_sentence(at - 1))
        return min(starts, key=lambda at: abs(at - place), default=None)

    def in_full(self, tokens: slice) -> list[str]:
        """Return some tokens' words as the rule of meaning takes them."""
        return written_words(" ".join(self.written[tokens]))


def invented_text(utterances: Sequence[Utterance]) -> list[list[Deletion] | None]:
    """Find what to delete from each utterance of a recording, or None where it has rivals."""
    are_single = [bool(u.hypotheses) and not u.has_rivals for u in utterances]
    texts = [
        u.hypotheses[0].text if is_single else ""
        for u, is_single in zip(utterances, are_single, strict=True)
    ]
    texts = ["" if marks.has_pieces(text) else text for text in texts]
    silences = [_silence(text, u.no_speech) for u, text in zip(utterances, texts, strict=True)]
    spoken = ["" if silence else text for text, silence in zip(texts, silences, strict=True)]
    found: list[list[Deletion] | None] = []
    # Two speakers may well say the same thing, as may two channels.
    for _, turn in groupby(
        range(len(texts)), lambda n: (utterances[n].speaker, utterances[n].channel)
    ):
        numbers = list(turn)
        for number, repeated in zip(
            numbers, repetitions([spoken[n] for n in numbers]), strict=True
        ):
            found.append(silences[number] or repeated if texts[number] else None)
    return found


def repetitions(texts: Sequence[str]) -> list[list[Deletion]]:
    """Find the loops and overlaps in some texts that follow one another. The last copy stays."""
    if len(texts) == 1 and not _may_repeat(texts[0]):
        return [[]]
    pieces = [
        (number, start, end, word)
        for number, text in enumerate(texts)
        for start, end in letters.piece_spans(text)
        if (word := _compared(text[start:end]))
    ]
    words = _Words([texts[n][a:b] for n, a, b, _ in pieces], [word for *_, word in pieces])
    found = [list[Deletion]() for _ in texts]
    for tokens, probability in _invented_tokens(words):
        for number, own in groupby(tokens, lambda at: pieces[at][0]):
            first, *_ = run = list(own)
            is_last = run[-1] + 1 == len(pieces) or pieces[run[-1] + 1][0] != number
            end = len(texts[number]) if is_last else pieces[run[-1] + 1][1]
            begin, end = _keeping_line_ends(texts[number], pieces[first][1], end)
            begin = max(begin, found[number][-1].end if found[number] else 0)
            found[number].append(Deletion(begin, end, "repetition", probability))
    return found


def _invented_tokens(words: _Words) -> list[tuple[range, float]]:
    """Find each run of tokens to delete, and its probability.

    A deletion may bring two more copies together, so the search goes on until it finds none.
    """
    kept, found = list(range(len(words.written))), list[tuple[range, float]]()
    while judged := list(
        _deletable(_without_refrains(words.compared, list(_repeats(words))), words)
    ):
        new = [(range(kept[start], kept[stop]), chance) for (start, stop, _), chance in judged]
        found = new + [old for old in found if not any(old[0][0] in run for run, _ in new)]
        gone = {at for (start, stop, _), _ in judged for at in range(start, stop)}
        stays = [at not in gone for at in range(len(kept))]
        kept = list(compress(kept, stays))
        words = _Words(*(list(compress(each, stays)) for each in words))
    return sorted(found, key=lambda pair: pair[0].start)


def _compared(token: str) -> str:
    """Return a token's letters and digits, and whatever tells `1.5` from `15` or `$5` from `5%`."""
    if not token.isalpha() and any(not word[0].isalpha() for word in written_words(token)):
        return "".join(written_words(token))
    return letters.plain_letters(token)


def _may_repeat(text: str) -> bool:
    """Rule out most sentences quickly: they have too few words that come twice."""
    tokens = letters.pieces(text.lower())
    return len(tokens) - len(set(tokens)) >= _SHORT_OVERLAP - 1


def _silence(text: str, no_speech: float | None) -> list[Deletion]:
    """Return the deletion of a stock phrase, if the recogniser marked it as silence."""
    if (
        no_speech is None
        or no_speech <= _SILENCE
        or not _STOCK_PHRASES.fullmatch(letters.bare(text))
    ):
        return []
    return [Deletion(0, len(text), "silence", min(no_speech, _LOOP))]


def _repeats(tokens: _Words) -> Iterator[tuple[_Stretch, int]]:
    """Yield each stretch that the next words resemble, and its number of exact copies."""
    latest: dict[tuple[str, ...], int] = {}
    words, resume = tokens.compared, 0
    for at, anchor in enumerate(zip(*(words[n:] for n in range(_ANCHOR)), strict=False)):
        first, latest[anchor] = latest.get(anchor, -1), at
        if first < resume or (period := at - first) > _LONGEST_PERIOD:
            continue
        copies = 1
        while words[first + copies * period : at + copies * period] == words[first:at]:
            copies += 1
        length = (
            _LOOP_OF_NUMBERS
            if all(is_critical(w, ENGLISH) for w in words[first:at])
            else _LOOP_WORDS
        )
        if copies >= _LOOP_COPIES:  # Loop or not, so many are no chunks that overlap.
            resume = first + (copies - 1) * period
            if copies * period >= max(length, _LOOP_EVIDENCE / copies):
                yield _Stretch(first, resume, 1), copies
        elif period >= _SHORT_OVERLAP:
            similarity, backs = _similarity(words, first, at)
            if similarity >= _ROUGHLY_ALIKE:
                resume = at  # Or a later start would pass over the difference.
                if not any(_differ_in_meaning(tokens, first - n, at - n) for n in backs):
                    yield _Stretch(first, at, similarity), min(copies, 2)


def _without_refrains(
    words: list[str], repeats: list[tuple[_Stretch, int]]
) -> list[tuple[_Stretch, int]]:
    """Drop the repeats, other than loops, whose words mostly come again far from them.

    Chunks overlap at one place. A chorus, a drill or a recorded announcement keeps coming back.
    """
    runs = list(zip(*(words[n:] for n in range(_REFRAIN_RUN)), strict=False)) if repeats else []
    last = {run: at for at, run in enumerate(runs)}
    first = {run: at for at, run in reversed(list(enumerate(runs)))}

    def is_refrain(start: int, stop: int) -> bool:
        own, reach = runs[start : stop - _REFRAIN_RUN + 1], (_LOOP_COPIES - 1) * (stop - start)
        far = [run for run in own if first[run] < stop - reach or last[run] >= start + reach]
        return 2 * len(far) > len(own)

    return [
        (s, copies) for s, copies in repeats if copies >= _LOOP_COPIES or not is_refrain(*s[:2])
    ]


def _similarity(words: list[str], first: int, again: int) -> tuple[float, list[int]]:
    """Compare a stretch with the next. Also return how many words earlier both may best begin."""
    period = again - first
    distances = [
        Levenshtein.distance(words[first - n : again - n], words[again - n : again - n + period])
        for n in range(min(_EDGE_WORDS, first + 1))
    ]
    least = min(distances)
    return 1 - least / period, [n for n, distance in enumerate(distances) if distance == least]


def _differ_in_meaning(tokens: _Words, first: int, again: int) -> bool:
    """Whether the copy from `first` says anything that the copy from `again` does not, or less."""
    period = again - first
    one = tokens.in_full(slice(first, again))
    # The second copy may be longer or shorter, so it ends where it fits best.
    others = (
        tokens.in_full(slice(again, again + period + n)) for n in range(-_EDGE_WORDS, _EDGE_WORDS)
    )
    pairs = [(one, min(others, key=lambda other: (Levenshtein.distance(one, other), -len(other))))]
    # Two whole sentences have no garbled edge, so a word at either end counts too.
    start, middle, stop = map(tokens.sentence_start_near, (first, again, again + period))
    if start is not None and middle and stop:
        pairs.append((tokens.in_full(slice(start, middle)), tokens.in_full(slice(middle, stop))))
    language = likeliest_language(language_points(one), 0, 0, ENGLISH)
    return any(
        alters_meaning(one[old], other[new], language)
        and not _differ_only_in_spacing(one[old], other[new])
        for one, other in pairs
        for old, new in differences(one, other)
    )


def _differ_only_in_spacing(one: list[str], other: list[str]) -> bool:
    """Whether two stretches are the same letters, cut into words differently, as `non-toxic` is.

    Where two words meet, a letter that they share is heard once.
    """
    first, second = (_SEAM.sub("", " ".join(words)) for words in (one, other))
    return len(one) != len(other) and first == second and not any(map(str.isdigit, first))


def _deletable(
    repeats: list[tuple[_Stretch, int]], words: _Words
) -> Iterator[tuple[_Stretch, float]]:
    """Yield the stretches to delete, with the chance that each is invented."""

    def is_chunk_overlap(stretch: _Stretch) -> bool:
        start, stop, similarity = stretch
        is_whole = words.ends_sentence(start - 1) and words.ends_sentence(stop - 1)
        return stop - start >= _LONG_OVERLAP and similarity >= _VERY_ALIKE and not is_whole

    overlaps = sum(
        is_chunk_overlap(stretch) for stretch, copies in repeats if copies < _LOOP_COPIES
    )
    is_chunked = overlaps > 0 and overlaps >= len(words.written) / _WORDS_AN_OVERLAP
    for stretch, copies in repeats:
        start, stop, similarity = stretch
        is_long = stop - start >= _LONGER_OVERLAP
        if copies >= _LOOP_COPIES:
            yield stretch, _LOOP
        elif is_chunked and (is_chunk_overlap(stretch) or (is_long and similarity >= _VERY_ALIKE)):
            yield stretch, _SURE_OVERLAP
        elif (
            is_chunked
            and overlaps >= _MANY_OVERLAPS
            and similarity >= (_ROUGHLY_ALIKE if is_long else _ALIKE)
        ):
            yield stretch, _LIKELY_OVERLAP


def _keeping_line_ends(text: str, start: int, end: int) -> tuple[int, int]:
    """Return a stretch's offsets. If it ends a line, take the space before it, and not the line
    end.
    """
    last = len(text[:end].rstrip())
    before = len(text[:start].rstrip(" \t"))
    if "\n" in text[last:end] and before and not text.endswith("\n", 0, before):
        return before, last
    return start, end
