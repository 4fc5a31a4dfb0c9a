"""Results as SRT or WebVTT. Subtitles that were read keep all but the words that changed."""

import html
import re
import textwrap
from collections.abc import Iterator, Sequence

from rapidfuzz.distance import Postfix, Prefix

from multispan.errors import InputError
from multispan.formats.transcripts.subtitles import MARKUP, Subtitles
from multispan.records import Ranking, Repair, Seconds, Utterance, share_of
from multispan.text.letters import joined

_LINE_LETTERS, _LONGEST_SECONDS, _PAUSE_SECONDS = 42, 7, 1


def subtitle_lines(results: Sequence[tuple[Utterance, Ranking]], as_vtt: bool) -> Iterator[str]:
    if len({utterance.recording or utterance.doc for utterance, _ in results}) > 1:
        raise InputError(
            "subtitles are for one recording; give one at a time", field="output_format"
        )
    if len(results) == 1 and (source := results[0][0].subtitles):
        changes = [_in_file(source, repair) for repair in results[0][1].best.repairs or ()]
        if source.is_vtt == as_vtt:
            text = "\ufeff" * source.has_mark + _changed(
                source.raw, slice(0, len(source.raw)), changes
            )
            return (line + source.line_ending[:-1] for line in text.split("\n"))
        payloads = (
            _converted(_changed(source.raw, cue.payload, changes), as_vtt) for cue in source.cues
        )
        cues = [(c.start, c.end, text) for c, text in zip(source.cues, payloads, strict=True)]
    else:
        cues = sorted(
            (cue for pair in results for cue in _cues(*pair, as_vtt)), key=lambda cue: cue[0]
        )
    blocks = (
        f"{number}\n" * (not as_vtt)
        + f"{_stamp(start, as_vtt)} --> {_stamp(end, as_vtt)}\n{text}\n"
        for number, (start, end, text) in enumerate(cues, 1)
    )
    return iter(["WEBVTT\n"] * as_vtt + list(blocks))


def _in_file(source: Subtitles, repair: Repair) -> tuple[int, int, str]:
    """Only the letters that differ are replaced, and any tag among them stays."""
    old, new = repair.old, repair.new
    same = min(Prefix.similarity(old, new), len(old) - 1)
    ending = min(Postfix.similarity(old[same:], new[same:]), len(old) - same - 1)
    start, end = source.places[repair.start + same][0], source.places[repair.end - ending - 1][1]
    written = _escaped(new[same : len(new) - ending], source.is_vtt)
    return start, end, written + "".join(re.findall(MARKUP, source.raw[start:end]))


def _changed(raw: str, part: slice, changes: Sequence[tuple[int, int, str]]) -> str:
    pieces, at = [], part.start
    for start, end, new in changes:
        if part.start <= start < part.stop:
            pieces += [raw[at:start], new]
            at = end
    return "".join([*pieces, raw[at : part.stop]])


def _converted(payload: str, as_vtt: bool) -> str:
    """Of the tags, only those that both formats have are kept."""
    parts = re.split(
        r"(</?[biu]>)", re.sub(r"<(?!/?[biu]>)/?[A-Za-z0-9][^<>\n]*>|\{\\[^{}]*\}", "", payload)
    )
    return "".join(
        p if at % 2 else _escaped(html.unescape(p), as_vtt) for at, p in enumerate(parts)
    )


def _escaped(text: str, as_vtt: bool) -> str:
    return html.escape(text, quote=False) if as_vtt else text.replace("-->", "->")


def _cues(
    utterance: Utterance, ranking: Ranking, as_vtt: bool
) -> Iterator[tuple[Seconds, Seconds, str]]:
    """An utterance is one cue if it fits. A longer one is cut at full stops and pauses."""
    words, offset = ranking.words or [], utterance.offset
    spans = [
        (offset + w.start, offset + w.end)
        for w in words
        if w.start is not None and w.end is not None
    ]
    whole = (
        None
        if utterance.start is None or utterance.end is None
        else (utterance.start, utterance.end)
    )
    if len(spans) < len(words):
        if whole is None:
            raise InputError(
                f"subtitles need times, and {utterance.id!r} has none", field="output_format"
            )
        spans = [share_of(whole, at, len(words)) for at in range(len(words))]
    voice = (
        f"<v {_escaped(' '.join(utterance.speaker.split()), True)}>"
        if as_vtt and utterance.speaker
        else ""
    )
    first, is_short = 0, len(ranking.best.text) <= 2 * _LINE_LETTERS
    for stop in range(1, len(words) + 1):
        text = joined([word.word for word in words[first:stop]])
        if stop < len(words):
            is_full = len(text) + len(words[stop].word) >= 2 * _LINE_LETTERS - 6
            is_full |= spans[stop][1] - spans[first][0] > _LONGEST_SECONDS
            is_break = (
                spans[stop][0] - spans[stop - 1][1] > _PAUSE_SECONDS or text[-1] in ".?!。？！"
            )
            if is_short or not (is_full or is_break):
                continue
        start, end = whole if is_short and whole else (spans[first][0], spans[stop - 1][1])
        lines = textwrap.wrap(text, _LINE_LETTERS, break_long_words=False, break_on_hyphens=False)
        yield start, end, voice + _escaped("\n".join(lines), as_vtt)
        first = stop


def _stamp(seconds: Seconds, as_vtt: bool) -> str:
    minutes, thousandths = divmod(max(round(1000 * seconds), 0), 60_000)
    stamp = f"{minutes // 60:02}:{minutes % 60:02}:{thousandths / 1000:06.3f}"
    return stamp if as_vtt else stamp.replace(".", ",")
