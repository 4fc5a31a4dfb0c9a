"""Results as one HTML page for checking by eye, with nothing to fetch.

The page holds each file's bytes and the edits to them, so its script can save a file with only
the changes that the reader keeps.
"""

import hashlib
import json
from base64 import b64encode
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Iterator
from html import escape
from itertools import accumulate, groupby, pairwise
from pathlib import Path
from typing import Any

from multispan.formats.output.changes import Change, changes_of
from multispan.formats.output.copies import Copy, Results, revised
from multispan.formats.output.mending import encoded, file_edits
from multispan.records import Ranking, Utterance
from multispan.text.alignment import differences
from multispan.text.files.encodings import STANDARD_INPUT
from multispan.text.files.folders import uncompressed_name
from multispan.text.language import guess_language
from multispan.text.letters import piece_spans
from multispan.text.normaliser import Normaliser
from multispan.text.sentences import sentence_ends

DOUBTFUL = 0.4
"""A word is marked below this confidence. At least a third of the marked words must be wrong:
`benchmarks/doubt.py` measures that on the dev part of the modern transcripts."""
_LONGEST_SIDE = 160
"""The most characters of its sentence that are shown on each side of a change."""
_HERE = Path(__file__).parent


def review_page(results: Results) -> Iterator[str]:
    """Yield the lines of a page that lists the changes, and then shows each transcript."""
    normaliser = Normaliser(guess_language(ranking.best.text for _, ranking in results))
    marked, counts = list[_Marked](), Counter[str]()
    for utterance, ranking in results:
        marked.append(_Marked(utterance, ranking, normaliser, counts))
    script = (_HERE / "page.js").read_text("utf-8")
    yield from _head(script)
    yield from _header(counts, any(utterance.reference is not None for utterance, _ in results))
    yield '<main><section id="changes"><h2>Changes</h2>'
    yield "<ol>" if counts["changes"] else "<p>Nothing was changed.</p><ol>"
    yield from (item for each in marked for item in each.list_items())
    yield "</ol></section>"
    files = []
    for _, group in groupby(marked, lambda m: m.utterance.origin and m.utterance.origin.file):
        own = list(group)
        copy = revised([(m.utterance, m.ranking) for m in own], [(m.draft, m.changes) for m in own])
        files.append(_download(copy, own[0].first))
        name = escape(files[-1]["name"])
        yield f'<button class="download" data-file="{len(files) - 1}">Download {name}</button>'
        for document, parts in groupby(own, lambda each: each.utterance.doc):
            yield f"<section><h2>{escape(document or '')}</h2>"
            yield from (each.paragraph() for each in parts)
            yield "</section>"
    data = json.dumps(files, separators=(",", ":")).replace("<", "\\u003c")
    yield f'</main>\n<script type="application/json" id="files">{data}</script>'
    yield f"<script>{script}</script>"


def _head(script: str) -> Iterator[str]:
    """Yield the page's head, whose policy lets only our own script run."""
    digest = b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = f"default-src 'none'; style-src 'unsafe-inline'; script-src 'sha256-{digest}'"
    yield '<!doctype html>\n<meta charset="utf-8">'
    yield '<meta name="viewport" content="width=device-width, initial-scale=1">'
    yield f'<meta http-equiv="Content-Security-Policy" content="{policy}">'
    yield "<title>Multispan: transcripts to check</title>"
    yield f"<style>\n{(_HERE / 'page.css').read_text('utf-8')}</style>"


def _header(counts: Counter[str], has_references: bool) -> Iterator[str]:
    """Yield the page's title bar: the counts, the key and the buttons."""
    yield "<header><h1>Transcripts to check</h1>"
    yield f"<span><del>old</del> <ins>new</ins> {counts['changes']:,} changes</span>"
    if counts["doubts"]:
        yield f'<span><span class="doubt">dotted</span> {counts["doubts"]:,} doubtful words</span>'
    if has_references:
        key = '<span class="error">wrong</span><sup>reference</sup>'
        yield f"<span>{key} {counts['errors']:,} places that differ from the reference</span>"
    yield "<nav>"
    if counts["changes"]:
        yield '<button id="previous" title="Key: k">Previous</button>'
        yield '<button id="next" title="Key: j">Next</button>'
        yield '<button id="reject" title="Key: x">Reject</button>'
    yield '<button id="download">Download</button> <output id="status"></output></nav></header>'


def _download(copy: Copy, first: int) -> dict[str, Any]:
    """Describe what Download needs: the file's bytes, and each edit of them with its changes."""
    file, edits = copy.file, file_edits(*copy)
    cuts = sorted({0, *(place for edit in edits for place in edit[:2])})
    sizes = (len(encoded(file, file.text[start:end])) for start, end in pairwise(cuts))
    places = dict(zip(cuts, accumulate(sizes, initial=0), strict=True))
    is_piped = file.path == STANDARD_INPUT
    return {
        "name": "transcript.txt" if is_piped else uncompressed_name(file.path).name,
        "bytes": b64encode(encoded(file, file.text)).decode(),
        "edits": [
            [places[start], places[end], list(encoded(file, new)), [first + c for c in causes]]
            for start, end, new, causes in edits
        ],
    }


def _shown(change: Change, new: str) -> str:
    """Mark up a change's old and new words. `new` is HTML. Space around them stays outside."""
    either = change.new if change.new.strip() else change.old
    before, after = " " * either[:1].isspace(), " " * either[-1:].isspace()
    old = f"<del>{escape(change.old.strip())}</del>" if change.old.strip() else ""
    inserted = f"<ins>{new.strip()}</ins>" if change.new.strip() else ""
    return before + " ".join(filter(None, (old, inserted))) + after


class _Marked:
    """One utterance's text, with its changes, doubts and errors. They are added to `counts`."""

    def __init__(
        self, utterance: Utterance, ranking: Ranking, normaliser: Normaliser, counts: Counter[str]
    ) -> None:
        self.utterance, self.ranking, self.first = utterance, ranking, counts["changes"]
        self.draft, self.changes = changes_of(ranking, normaliser)
        self._text, self._spans = ranking.best.text, piece_spans(ranking.best.text)
        self._ends = [end for _, end in self._spans]
        self._tags: dict[int, str] = {}
        self._notes: dict[int, str] = {}
        """What follows a piece. Number -1 comes before the first."""
        self._places, shift = [], 0
        for change in self.changes:
            self._places.append((change.start + shift, change.start + shift + len(change.new)))
            shift += len(change.new) - len(change.old)
        counts["changes"] += len(self.changes)
        counts["doubts"] += self._mark_doubts()
        if utterance.reference is not None:
            counts["errors"] += self._mark_errors(utterance.reference, normaliser)

    def list_items(self) -> Iterator[str]:
        """Mark up each change in its sentence, with its reason."""
        text = self._text
        stops = [0, *sentence_ends(text), len(text)] if self.changes else []
        for number, (change, (start, end)) in enumerate(
            zip(self.changes, self._places, strict=True), self.first
        ):
            # A deleted sentence is shown between its neighbours.
            is_deletion = start == end
            first = stops[max(bisect_right(stops, start - is_deletion) - 1, 0)]
            last = stops[min(bisect_left(stops, end + is_deletion), len(stops) - 1)]
            before, after = text[first:start].lstrip(), text[end:last].rstrip()
            if len(before) > _LONGEST_SIDE:
                before = "… " + before[-_LONGEST_SIDE:].split(" ", 1)[-1]
            if len(after) > _LONGEST_SIDE:
                after = after[:_LONGEST_SIDE].rsplit(" ", 1)[0] + " …"
            yield (
                f'<li data-change="{number}"><span dir="auto">{escape(before)}'
                f"{_shown(change, escape(change.new))}{escape(after)}</span>"
                f'<small>{escape(change.reason)} · <a href="#change-{number}">'
                f"{escape(self.utterance.id)}</a></small>"
                '<button aria-pressed="false">Reject</button></li>'
            )

    def paragraph(self) -> str:
        """Mark up the whole utterance, with its changes, doubts and errors."""
        utterance, pieces, at = self.utterance, [self._notes.get(-1, "")], 0
        for number, (change, (start, end)) in enumerate(
            zip(self.changes, self._places, strict=True), self.first
        ):
            facts = f'id="change-{number}" data-change="{number}" title="{escape(change.reason)}"'
            shown = _shown(change, self._html(start, end))
            pieces += [self._html(at, start), f"<span {facts}>{shown}</span>"]
            at = end
        names = [utterance.speaker, None if utterance.id == utterance.doc else utterance.id]
        label = f"<small>{escape(' · '.join(filter(None, names)))}</small>" if any(names) else ""
        return f'<p dir="auto">{label}{"".join(pieces)}{self._html(at, len(self._text))}</p>'

    def _html(self, start: int, end: int) -> str:
        """Mark up some of the text, with the marks of its pieces."""
        parts = []
        for number in range(bisect_right(self._ends, start), len(self._spans)):
            first, last = max(self._spans[number][0], start), min(self._ends[number], end)
            if first >= end:
                break
            shown = escape(self._text[first:last])
            if number in self._tags:
                shown = f"<span {self._tags[number]}>{shown}</span>"
            note = self._notes.get(number, "") if last == self._ends[number] else ""
            parts += [self._text[start:first], shown, note]
            start = last
        return "".join([*parts, self._text[start:end]])

    def _mark_doubts(self) -> int:
        """Mark the words of low confidence, and return their number."""
        pieces = iter(enumerate(self._spans))
        for word in self.ranking.words or ():
            at = next((at for at, (a, b) in pieces if self._text[a:b] == word.word), None)
            if at is not None and word.confidence < DOUBTFUL:
                self._tags[at] = f'class="doubt" title="confidence {word.confidence:.0%}"'
        return len(self._tags)

    def _mark_errors(self, reference: str, normaliser: Normaliser) -> int:
        """Mark the words that differ from the reference, and return the number of errors."""
        each = normaliser.words_of_each([self._text[start:end] for start, end in self._spans])
        owners = [at for at, words in enumerate(each) for _ in words]
        said = [normaliser.form(word) for words in each for word in words]
        wanted = normaliser.forms(reference)
        found = list(differences(said, wanted))
        for ours, theirs in found:
            self._tags |= dict.fromkeys(owners[ours], 'class="error"')
            last = owners[ours.stop - 1] if ours.stop else -1
            note = f"<sup>{escape(' '.join(wanted[theirs])) or '∅'}</sup>"
            self._notes[last] = self._notes.get(last, "") + note
        return len(found)
