"""Joining the utterances that one sentence runs through, and sharing out its repairs again.

Whisper's segments and a stream's final results end where the recogniser chose, which may be in the
middle of a name. So repair reads such a run as one text, and each utterance then gets its own part.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import accumulate, pairwise

import regex

from multispan.formats.word_places import offsets_of, piece_times
from multispan.records import Hypothesis, Ranking, Repair, Seconds, Utterance, Word
from multispan.repair.rewriting import applied
from multispan.text import letters, marks
from multispan.text.sentences import sentence_ends
from multispan.text.vocabulary import Vocabulary

_LONGEST_PAUSE = 1.0
"""A name is not said across a pause of more seconds than this."""
_LIKELY_SILENCE = 0.5
"""A segment that is likelier than this to be silence is judged on its own."""
_CLOSING_MARKS = regex.compile(r"(?:['’]\p{L}{1,2}\b)?\p{P}*\s*")


def runs_of(utterances: Sequence[Utterance]) -> list[list[int]]:
    """Group the utterances' numbers, so that no group ends within a speaker's sentence."""
    runs: list[list[int]] = []
    latest: dict[tuple[str | None, int], list[int]] = {}
    for number, utterance in enumerate(utterances):
        run = latest.get(track := (utterance.doc, utterance.channel))
        if run and _runs_on(utterances[run[-1]], utterance):
            run.append(number)
        else:
            latest[track] = [number]
            runs.append(latest[track])
    return runs


def joined(run: Sequence[Utterance]) -> Utterance:
    """Return a run as one utterance. A word with no times of its own has its utterance's."""
    if len(run) == 1:
        return run[0]
    times, confidences = list[tuple[Seconds, Seconds]](), list[float]()
    for utterance in run:
        said = utterance.hypotheses[0]
        count = len(letters.pieces(said.text))
        if utterance.start is not None and utterance.end is not None:
            times += piece_times(said) or [(utterance.start, utterance.end)] * count
        confidences += said.confidences or ()
    whole = Hypothesis(
        "".join(_texts(run)), times=tuple(times) or None, confidences=tuple(confidences) or None
    )
    return replace(run[0], hypotheses=[whole], end=run[-1].end, is_transcript=True)


def shared_out(
    run: Sequence[Utterance], ranking: Ranking, vocabulary: Vocabulary
) -> Iterator[Ranking]:
    """Cut the ranking of a `joined` run into one for each utterance.

    Its scores are shared in proportion to their words.
    """
    if len(run) == 1:
        yield ranking
        return
    best, heard = ranking.best, [utterance.hypotheses[0].text for utterance in run]
    repairs = _repairs_of_each(run, best.repairs or ())
    texts = list(map(applied, heard, repairs))
    words = _words_of_each(texts, ranking.words or ())
    cuts = list(accumulate((len(vocabulary.words(text)) for text in texts), initial=0))
    for number, (first, stop) in enumerate(pairwise(cuts)):
        before, upto = (cut / cuts[-1] if cuts[-1] else 0 for cut in (first, stop))
        own = replace(
            best,
            text=texts[number],
            total=best.total * (upto - before),
            lm_logprob=best.lm_logprob * (upto - before),
            explanation=best.explanation and best.explanation[first:stop],
            repairs=repairs[number],
        )
        scored, unknown = (
            round(count * upto) - round(count * before)
            for count in (ranking.words_scored, ranking.unknown_words)
        )
        if not run[number].hypotheses[0].times:
            words[number] = [Word(word.word, word.confidence) for word in words[number]]
        yield replace(
            ranking,
            hypotheses=[own],
            words_scored=scored,
            unknown_words=unknown,
            words=None if ranking.words is None else words[number],
            first_pass=heard[number],
        )


def _runs_on(before: Utterance, after: Utterance) -> bool:
    """Tell whether a speaker's sentence may go on from one utterance into the next."""
    for utterance in (before, after):
        if (
            utterance.has_rivals
            or not utterance.hypotheses
            or (utterance.no_speech or 0) > _LIKELY_SILENCE
        ):
            return False
        text = utterance.hypotheses[0].text
        if not text.strip() or marks.has_pieces(text) or utterance.offset:
            return False
    if not before.recording or (before.recording, before.speaker) != (
        after.recording,
        after.speaker,
    ):
        return False
    if before.end is not None and (after.start or 0) - before.end > _LONGEST_PAUSE:
        return False
    ending = before.hypotheses[0].text[-40:].rstrip()
    return len(ending) not in sentence_ends(f"{ending} {after.hypotheses[0].text[:40]}")


def _texts(run: Sequence[Utterance]) -> list[str]:
    """Return each utterance's text, with the space after it if its script has spaces."""
    texts = [utterance.hypotheses[0].text for utterance in run]
    gaps = (
        " " * (not (letters.is_unspaced(text[-1]) and letters.is_unspaced(following)))
        for text, following in pairwise(texts)
    )
    return [text + gap for text, gap in zip(texts, [*gaps, ""], strict=True)]


def _repairs_of_each(run: Sequence[Utterance], repairs: Sequence[Repair]) -> list[list[Repair]]:
    """Cut repairs at the ends of utterances. Words that become one go where the first stood."""
    whole, starts = "".join(_texts(run)), list(accumulate(map(len, _texts(run)), initial=0))
    ends = [start + len(u.hypotheses[0].text) for start, u in zip(starts, run, strict=False)]
    found: list[list[Repair]] = [[] for _ in run]
    for repair, limit in zip(repairs, [*(r.start for r in repairs[1:]), len(whole)], strict=False):
        first = min(bisect_right(ends, repair.start), bisect_left(ends, repair.end))
        last = max(bisect_left(starts, repair.end) - 1, first)
        spans = [
            (max(repair.start, starts[n]), min(repair.end, ends[n])) for n in range(first, last + 1)
        ]
        news = _new_words([whole[start:end] for start, end in spans], repair.new)
        if last > first and news[0] and not news[-1]:
            # What closed the last old word moves up with it.
            closing = _CLOSING_MARKS.match(whole, spans[-1][1], min(limit, ends[last]))
            assert closing  # It may be empty.
            news[0], spans[-1] = news[0] + closing[0].rstrip(), (spans[-1][0], closing.end())
        for number, ((start, end), new) in enumerate(zip(spans, news, strict=True), first):
            if not new and end == ends[number]:
                kept = starts[number] + (found[number][-1].end if found[number] else 0)
                start = kept + len(whole[kept:start].rstrip())
            if (old := whole[start:end]) != new:
                at = start - starts[number]
                found[number].append(replace(repair, start=at, end=at + len(old), old=old, new=new))
    return found


def _new_words(olds: Sequence[str], new: str) -> list[str]:
    """Share a repair's new text among the parts of its old text: word for word, if they match."""
    counts, spans = [len(letters.pieces(old)) for old in olds], letters.piece_spans(new)
    if len(olds) == 1 or len(spans) != sum(counts) or not all(counts):
        return [new, *[""] * (len(olds) - 1)]
    cuts = pairwise(accumulate(counts, initial=0))
    return [new[spans[first][0] : spans[stop - 1][1]] for first, stop in cuts]


def _words_of_each(texts: Sequence[str], words: Sequence[Word]) -> list[list[Word]]:
    """Give each of the repaired texts its own words."""
    ends, found = list(accumulate(map(len, texts))), [list[Word]() for _ in texts]
    offsets = offsets_of([word.word for word in words], "".join(texts))
    for word, (start, _) in zip(words, offsets, strict=True):
        found[min(bisect_right(ends, start), len(texts) - 1)].append(word)
    return found
