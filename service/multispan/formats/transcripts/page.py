"""Results as one HTML page for checking by eye, with no script and nothing to fetch."""

from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Iterator, Sequence
from html import escape
from itertools import groupby
from pathlib import Path

from multispan.records import Ranking, Repair, Utterance
from multispan.text import letters
from multispan.text.alignment import differences
from multispan.text.language import guess_language
from multispan.text.normaliser import Normaliser

_DOUBTFUL = 0.7
_STYLE = Path(__file__).with_name("page.css")
_HEAD = """<!doctype html>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>Multispan: transcripts to check</title>"""
_REASONS = {
    "vocabulary": "from the vocabulary",
    "list": "from another hypothesis",
    "document": "as this document spells it",
    "phrase": "from your phrases",
    "correction": "as you corrected it before",
}


def review_page(results: Sequence[tuple[Utterance, Ranking]]) -> Iterator[str]:
    normaliser = Normaliser(guess_language(ranking.best.text for _, ranking in results))
    marked = [_Marked(utterance, ranking, normaliser) for utterance, ranking in results]
    counts = sum((each.counts for each in marked), Counter[str]())
    yield f"{_HEAD}\n<style>\n{_STYLE.read_text()}</style>\n<header><h1>Transcripts to check</h1>"
    yield f"<span><del>old</del> <ins>new</ins> {counts['changes']:,} changes</span>"
    yield f'<span><span class="doubt">dotted</span> {counts["doubts"]:,} doubtful words</span>'
    if any(utterance.reference is not None for utterance, _ in results):
        key = '<span class="error">wrong</span><sup>reference</sup>'
        yield f"<span>{key} {counts['errors']:,} places that differ from the reference</span>"
    yield "</header>\n<main>"
    for document, own in groupby(marked, lambda each: each.utterance.doc):
        yield f"<section><h2>{escape(document or '')}</h2>"
        for each in own:
            name = (
                ""
                if each.utterance.id == document
                else f"<small>{escape(each.utterance.id)}</small>"
            )
            yield f'<p dir="auto">{name}{each.html()}</p>'
        yield "</section>"
    yield "</main>"


class _Marked:
    """A transcript's pieces, and what goes round each."""

    def __init__(self, utterance: Utterance, ranking: Ranking, normaliser: Normaliser) -> None:
        self.utterance, self.counts = utterance, Counter[str]()
        self._text, self._normaliser = ranking.best.text, normaliser
        self._pieces, self._starts = letters.pieces(self._text), [0]
        for piece in self._pieces:
            self._starts[-1] = self._text.index(piece, self._starts[-1])
            self._starts.append(self._starts[-1] + len(piece))
        self._shown = [escape(piece) for piece in self._pieces] + [""]
        self._mark_doubts(ranking)
        if utterance.reference is not None:
            self._mark_errors(utterance.reference)
        self._mark_changes(ranking.first_pass or self._text, ranking.best.repairs or [])

    def html(self) -> str:
        ends = [
            start + len(piece) for start, piece in zip(self._starts, self._pieces, strict=False)
        ]
        gaps = [self._text[end:start] for end, start in zip([0, *ends], self._starts, strict=True)]
        return "".join(gap + shown for gap, shown in zip(gaps, self._shown, strict=True))

    def _mark_doubts(self, ranking: Ranking) -> None:
        places = iter(enumerate(self._pieces))
        for word in ranking.words or ():
            at = next((at for at, piece in places if piece == word.word), None)
            if at is not None and word.confidence < _DOUBTFUL:
                self._wrap(at, f'span class="doubt" title="confidence {word.confidence:.0%}"')
                self.counts["doubts"] += 1

    def _mark_errors(self, reference: str) -> None:
        each = self._normaliser.words_of_each(self._pieces)
        owners = [at for at, words in enumerate(each) for _ in words] + [len(each)]
        said = [self._normaliser.form(word) for words in each for word in words]
        wanted = self._normaliser.forms(reference)
        for ours, theirs in differences(said, wanted):
            right = f"<sup>{escape(' '.join(wanted[theirs])) or '∅'}</sup>"
            for at in set(owners[ours]):
                self._wrap(at, 'span class="error"')
            if owners[ours]:
                self._shown[owners[ours][-1]] += right
            else:
                self._shown[owners[ours.start]] = f"{right} {self._shown[owners[ours.start]]}"
            self.counts["errors"] += 1

    def _mark_changes(self, first_pass: str, repairs: list[Repair]) -> None:
        """Repairs say why. Any other change is another hypothesis's, or another recogniser's."""
        reasons, shift = dict[int, str](), 0
        for repair in repairs:
            why = f"{_REASONS[repair.source]}, probability {repair.probability:.0%}"
            first = bisect_right(self._starts, repair.start + shift) - 1
            shift += len(repair.new) - len(repair.old)
            reasons |= dict.fromkeys(
                range(first, bisect_left(self._starts, repair.end + shift)), why
            )
        before = letters.pieces(first_pass)
        old_forms, new_forms = map(self._normaliser.forms_of_each, (before, self._pieces))
        for old, new in differences(
            old_forms, [f"{form}*" if at in reasons else form for at, form in enumerate(new_forms)]
        ):
            if not (any(old_forms[old]) or any(new_forms[new])):
                continue
            for at in range(new.start, new.stop):
                self._wrap(at, f'ins title="{reasons.get(at, "preferred to the first pass")}"')
            if before[old]:
                self._shown[new.start] = (
                    f"<del>{escape(' '.join(before[old]))}</del> {self._shown[new.start]}"
                )
            self.counts["changes"] += 1

    def _wrap(self, at: int, tag: str) -> None:
        self._shown[at] = f"<{tag}>{self._shown[at]}</{tag.split()[0]}>"
