"""Results as SRT or WebVTT. Subtitles that were read keep their cues."""

import re
import textwrap
from collections.abc import Iterator

from multispan.errors import InputError
from multispan.formats.output.copies import Copy, Results, copy_of, original_of
from multispan.formats.output.mending import escaped
from multispan.formats.transcripts.cue_text import parts_of
from multispan.formats.transcripts.cues import cues_of
from multispan.formats.transcripts.speakers import label_of
from multispan.formats.word_places import spaced_as_in
from multispan.records import FileKind, Original, Ranking, Seconds, Utterance, share_of
from multispan.text.letters import is_unspaced

_LINE_LETTERS = 42
_LONGEST_SECONDS = 7
"""Those two are the usual limits of broadcasters' subtitles."""
_PAUSE_SECONDS = 1
_SHARED_TAG = re.compile(r"</?[biu]>")


def subtitles(results: Results, kind: FileKind, copy: Copy | None = None) -> str:
    """Write one recording's results as a file of the kind `srt` or `vtt`."""
    if len({utterance.recording or utterance.doc for utterance, _ in results}) > 1:
        raise InputError(
            "subtitles are for one recording; give one at a time", field="output_format"
        )
    file = original_of(results)
    if file and file.kind == kind:
        text = (copy or copy_of(results)).text
        return text if file.encoding == "utf-8" else text.removeprefix("\ufeff")
    if file and file.kind not in ("text", "json"):
        cues = list(_converted(file, (copy or copy_of(results)).text, kind))
    else:
        cues = sorted((cue for pair in results for cue in _cues(*pair, kind)), key=lambda c: c[0])
    blocks = (
        f"{number}\n" * (kind == "srt")
        + f"{_stamp(start, kind)} --> {_stamp(end, kind)}\n{text}\n\n"
        for number, (start, end, text) in enumerate(cues, 1)
    )
    return "WEBVTT\n\n" * (kind == "vtt") + "".join(blocks)


def _converted(file: Original, text: str, kind: FileKind) -> Iterator[tuple[Seconds, Seconds, str]]:
    """Yield a file's cues, converted to another kind of subtitles.

    Of the tags, only speakers and those that both formats have are kept.
    """
    for cue in cues_of(file.path, text, file.kind):
        pieces = [_voice(cue.speaker, kind)]
        for part in parts_of(text, *cue.text, file.kind):
            if part.role == "tag":
                is_shared = _SHARED_TAG.fullmatch(part.text)
                pieces.append(part.text if is_shared else _voice(part.voice, kind))
            else:
                pieces.append("\n" if part.role == "break" else escaped(part.text, kind))
        if lines := [line.strip() for line in "".join(pieces).splitlines() if line.strip()]:
            yield *cue.span, "\n".join(lines)


def _voice(speaker: str | None, kind: FileKind) -> str:
    """Return a speaker's label, as this kind of subtitles writes it."""
    if not speaker:
        return ""
    name = " ".join(speaker.split())
    return f"<v {escaped(name, kind)}>" if kind == "vtt" else escaped(label_of(name), kind)


def _cues(
    utterance: Utterance, ranking: Ranking, kind: FileKind
) -> Iterator[tuple[Seconds, Seconds, str]]:
    """Cut an utterance into cues.

    An utterance is one cue if it fits. A longer one is cut at full stops and pauses.
    """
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
    is_short = len(ranking.best.text) <= 2 * _LINE_LETTERS
    if len(spans) == len(words) > 0:
        is_short &= spans[-1][1] - spans[0][0] <= _LONGEST_SECONDS
    elif words:
        if whole is None:
            raise InputError(
                f"subtitles need times, and {utterance.id!r} has none", field="output_format"
            )
        spans = [share_of(whole, at, len(words)) for at in range(len(words))]
    voice = _voice(utterance.speaker, kind)
    spaced = spaced_as_in(ranking.best.text, [word.word for word in words])
    first = stop = 0
    while (stop := stop + 1) <= len(words):
        text = "".join(spaced[first:stop]).strip()
        if stop < len(words):
            is_full = len(text) + len(words[stop].word) >= 2 * _LINE_LETTERS - 6
            is_full |= spans[stop][1] - spans[first][0] > _LONGEST_SECONDS
            is_break = (
                spans[stop][0] - spans[stop - 1][1] > _PAUSE_SECONDS or text[-1] in ".?!。？！"
            )
            if is_short or not (is_full or is_break):
                continue
            if not is_break and is_unspaced(spaced[stop]):
                # With no spaces, only punctuation shows where a word ends.
                clauses = (at for at in range(stop, first, -1) if not spaced[at - 1][-1].isalnum())
                stop = next(clauses, stop)
                text = "".join(spaced[first:stop]).strip()
        start, end = whole if is_short and whole else (spans[first][0], spans[stop - 1][1])
        lines = textwrap.wrap(text, _LINE_LETTERS, break_long_words=False, break_on_hyphens=False)
        yield start, end, voice + escaped("\n".join(lines), kind)
        first = stop


def _stamp(seconds: Seconds, kind: FileKind) -> str:
    """Format a time, as this kind of subtitles writes it."""
    minutes, thousandths = divmod(max(round(1000 * seconds), 0), 60_000)
    stamp = f"{minutes // 60:02}:{minutes % 60:02}:{thousandths / 1000:06.3f}"
    return stamp if kind == "vtt" else stamp.replace(".", ",")
