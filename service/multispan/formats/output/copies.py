"""The file that a batch's repairs belong in: the one that was read, or else a plain text."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, TypeAlias

from multispan.errors import FormatError
from multispan.formats.output.letter_edits import Replacement
from multispan.formats.output.mending import Revision, encoded, mended
from multispan.formats.transcripts.speakers import label_of
from multispan.formats.transcripts.speech import LINE_END
from multispan.records import Original, Ranking, Repair, Stretch, Utterance

Results: TypeAlias = Sequence[tuple[Utterance, Ranking]]


@dataclass(frozen=True)
class ChangedLine:
    """A repair, and where it is."""

    line: int
    """From 1: in the file that was read, or in its plain text if it is not written back."""
    repair: Repair
    utterance_id: str


class Copy(NamedTuple):
    """A file, and a revision of it for each result."""

    file: Original
    revisions: list[Revision]

    @property
    def text(self) -> str:
        return mended(*self)

    @property
    def content(self) -> bytes:
        return encoded(self.file, self.text)


def original_of(results: Results) -> Original | None:
    """Return the one file that all the results came from, if it can be written back."""
    files = {utterance.origin and utterance.origin.file for utterance, _ in results}
    return files.pop() or None if len(files) == 1 else None


def copy_of(results: Results, as_plain: bool = False) -> Copy:
    """Pair results' repairs with the file that they were read from, or else with a plain text."""
    drafts = [(before_repair(r), r.best.repairs or []) for _, r in results]
    return revised(results, drafts, as_plain)


def revised(
    results: Results, drafts: Sequence[tuple[str, Sequence[Replacement]]], as_plain: bool = False
) -> Copy:
    """Write changes into a copy of a file, given each result's text before them."""
    utterances = [utterance for utterance, _ in results]
    if not as_plain and (file := original_of(results)):
        for utterance, (text, changes) in zip(utterances, drafts, strict=True):
            if changes and text != utterance.hypotheses[0].text:
                cause = "its sub-word pieces were joined, so it can only be written as `plain`"
                raise FormatError(file.path, None, cause)
        numbers = [utterance.origin.number for utterance in utterances if utterance.origin]
        return Copy(file, [Revision(n, *draft) for n, draft in zip(numbers, drafts, strict=True)])
    file = _plain_text(utterances, [text for text, _ in drafts])
    return Copy(file, [Revision(number, *draft) for number, draft in enumerate(drafts)])


def before_repair(ranking: Ranking) -> str:
    """Return the winner's text with its repairs undone."""
    text, pieces, at, shift = ranking.best.text, [], 0, 0
    for repair in ranking.best.repairs or ():
        pieces += [text[at : repair.start + shift], repair.old]
        at = repair.start + shift + len(repair.new)
        shift += len(repair.new) - len(repair.old)
    return "".join([*pieces, text[at:]])


def changed_lines(results: Results, copy: Copy | None = None) -> list[ChangedLine]:
    """List each repair with the line of the results' `copy` on which its first word stands."""
    file, revisions = copy or copy_of(results)
    breaks, found = [end.end() for end in LINE_END.finditer(file.text)], []
    for (utterance, ranking), revision in zip(results, revisions, strict=True):
        # Where a file repeats its speech, the stretch that was read as the text comes first.
        stretches: list[Stretch] = []
        for stretch in file.speech[revision.number] if ranking.best.repairs else ():
            if not stretches or stretch.at >= stretches[-1].at + len(stretches[-1].text):
                stretches.append(stretch)
        for repair in ranking.best.repairs or ():
            at = repair.start + len(repair.old) - len(repair.old.lstrip())
            own = stretches[max(bisect_right(stretches, at, key=lambda s: s.at) - 1, 0)]
            line = bisect_right(breaks, min(own.start + at - own.at, own.end)) + 1
            found.append(ChangedLine(line, repair, utterance.id))
    return found


def _plain_text(utterances: Sequence[Utterance], texts: Sequence[str]) -> Original:
    """Yield a line an utterance, with labels for speakers and a gap between documents."""
    has_channels = len({u.channel for u in utterances}) > 1
    order = list(range(len(utterances)))
    if has_channels and all(u.start is not None for u in utterances):
        documents = {doc: n for n, doc in enumerate(dict.fromkeys(u.doc for u in utterances))}
        order.sort(key=lambda n: (documents[utterances[n].doc], utterances[n].start))
    speech: list[list[Stretch]] = [[] for _ in utterances]
    lines, holders, at = list[str](), [], 0
    last: tuple[str | None, str | None] = (None, None)
    for number in (n for n in order if texts[n].strip()):
        utterance, text = utterances[number], texts[number].strip()
        speaker = utterance.speaker or (
            f"Channel {utterance.channel + 1}" if has_channels else None
        )
        label = label_of(speaker) if speaker and (utterance.doc, speaker) != last else ""
        opening = "\n" * bool(lines and utterance.doc != last[0]) + label
        lines.append(f"{opening}{text}\n")
        start, indent = at + len(opening), len(texts[number]) - len(texts[number].lstrip())
        speech[number].append(Stretch(indent, text, start, start + len(text)))
        at, last = at + len(lines[-1]), (utterance.doc, speaker)
        holders += [] if label else [(start, at)]
    name = next((u.recording or u.doc for u in utterances), None) or "transcript"
    return Original(Path(f"{name}.txt"), "text", "".join(lines), "utf-8", speech, holders)
