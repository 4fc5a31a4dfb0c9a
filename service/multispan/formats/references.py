"""Reference transcripts: Kaldi's `text`, trn, STM, a transcript, or a folder of transcripts.

A whole recording's reference is shared out among its utterances, by aligning it to their words.
"""

import re
import warnings
from collections.abc import Sequence
from itertools import accumulate
from pathlib import Path

from multispan.errors import FormatError, MultispanWarning
from multispan.formats.reading import inputs_under
from multispan.formats.source import ReadOptions, Source
from multispan.formats.transcripts import kaldi_text, plain, stm, subtitles
from multispan.records import Utterance
from multispan.text import letters
from multispan.text.alignment import aligned_places, edit_distance, shares
from multispan.text.files.folders import uncompressed_name
from multispan.text.lattices.best_paths import best_sentences
from multispan.text.letters import joined

_TRN = re.compile(r"(.*)\(([^()]+)\)")
_ALTERNATION = re.compile(r"\{([^{}]*/[^{}]*)\}")
_WORDS_AROUND = 30
"""An alternation is settled by aligning this many words on each side of it."""
_TRANSCRIPT_SUFFIXES = ("", ".txt", ".text", ".md", ".lab", ".ref", ".srt", ".vtt", ".ass", ".sbv")


def attach_references(utterances: Sequence[Utterance], path: Path, options: ReadOptions) -> None:
    """Give each utterance its `reference`, from a file or from a folder paired by name."""
    if path.is_dir():
        references, names = _of_folder(path, utterances, options)
        cause = "a file here must have its name, or its recording's"
    else:
        references, names = _of_file(path, utterances, options)
        cause = "each line must be `id words` or `words (id)`, or else STM. For several "
        cause += "transcripts, give a folder of plain texts with the same names"
    groups: dict[str, list[Utterance]] = {}
    for utterance, name in zip(utterances, names, strict=True):
        if name not in references and not utterance.error:
            raise FormatError(path, None, f"there is no reference for {utterance.id!r}; {cause}")
        groups.setdefault(name, []).extend([] if utterance.error else [utterance])
    for name, own in groups.items():
        for together in [[u] for u in own] if all(u.id == name for u in own) else [own]:
            share_out(references[name], sorted(together, key=lambda u: (u.start or 0, u.place)))
    if unused := [name for name in references if name not in groups]:
        message = f"{len(unused)} of the {len(references)} references in {path} have no utterance"
        warnings.warn(
            f"{message} in the input, and are not counted; the first is {unused[0]!r}",
            MultispanWarning,
            stacklevel=3,
        )


def _of_folder(
    folder: Path, utterances: Sequence[Utterance], options: ReadOptions
) -> tuple[dict[str, str], list[str]]:
    """Return the references by name, and each utterance's name among them."""
    files: dict[str, Path] = {}
    for file in inputs_under(folder):
        if uncompressed_name(file).suffix.lower() in _TRANSCRIPT_SUFFIXES:
            name = Source(file, []).name
            if files.setdefault(name, file) != file:
                raise FormatError(file, None, f"{files[name]} is the reference for {name!r} too")
    names = [
        next((name for name in (u.id, u.recording, u.doc) if name and name in files), u.id)
        for u in utterances
    ]
    references = dict.fromkeys(files, "")
    for name in files.keys() & names:
        source = Source.read(files[name], options)
        references[name] = _speech_of(source, options).removeprefix(
            f"{name} " * kaldi_text.is_id(name)
        )
    return references, names


def _of_file(
    path: Path, utterances: Sequence[Utterance], options: ReadOptions
) -> tuple[dict[str, str], list[str]]:
    """Return one file's references by name, and each utterance's name among them."""
    source = Source.read(path, options)
    source.lines = ["" if line.startswith(";;") else line for line in source.lines]
    if stm.recognises(source):
        return _of_tracks(source, utterances)
    known = {name for u in utterances for name in (u.id, u.recording) if name}
    recording, *others = {utterance.recording for utterance in utterances}
    if recording and not others and _is_transcript(source, known, utterances):
        return {recording: _speech_of(source, options)}, [recording] * len(utterances)
    references = _by_id(source, known)
    return references, [u.id if u.id in references else u.recording or u.id for u in utterances]


def _is_transcript(source: Source, ids: set[str], utterances: Sequence[Utterance]) -> bool:
    """Whether a file is one recording's words alone, and not lines that have ids."""
    if _are_subtitles(source):
        return True
    rows = [line.split() for _, line in source.filled()]
    named = [
        row for row in rows if row[0] in ids or (row[-1].strip("()") in ids and row[-1][0] == "(")
    ]
    if not named:
        is_trn = all(row[-1][0] == "(" and kaldi_text.is_id(row[-1][1:-1]) for row in rows)
        return not (is_trn or all(kaldi_text.is_id(row[0]) for row in rows))
    # A line of prose may start with the recording's name, but is far too short to be all of it.
    heard = sum(len(u.hypotheses[0].text.split()) for u in utterances if u.hypotheses)
    whole, own = sum(map(len, rows)), sum(map(len, named))
    return (
        not any(map(kaldi_text.is_id, ids & {r[0] for r in rows}))
        and heard > (whole + own) / 2 > own
    )


def _are_subtitles(source: Source) -> bool:
    return subtitles.recognises("\n".join(source.lines[:200]))


def _speech_of(source: Source, options: ReadOptions) -> str:
    """Return a transcript's words, without its speakers' labels and times."""
    reader = subtitles if _are_subtitles(source) else plain
    return "\n".join(u.hypotheses[0].text for u in reader.read(source, options))


def _by_id(source: Source, ids: set[str]) -> dict[str, str]:
    """Read references as trn or as Kaldi's `text`, whichever matches more of `ids`."""
    found = [(number, _TRN.fullmatch(line)) for number, line in source.filled()]
    as_trn = {match[2].strip(): match[1].strip() for _, match in found if match}
    first_words = {line.split()[0] for _, line in source.filled()}
    if len(ids & as_trn.keys()) >= max(len(ids & first_words), 1):
        seen = set()
        for number, match in found:
            if not match or match[2] in seen:
                raise source.error(number, "expected words, and then a new id in parentheses")
            seen.add(match[2])
        return as_trn
    return {key: words for key, (_, words) in source.table().items()} if ids & first_words else {}


def _of_tracks(source: Source, utterances: Sequence[Utterance]) -> tuple[dict[str, str], list[str]]:
    """Return an STM's references by track, and each utterance's track.

    Each utterance also gets the STM's name for its channel, so that a CTM matches it.
    """
    tracks, names = stm.read_tracks(source), []
    recordings = [u.recording or (u.id if u.id in tracks else u.doc) or u.id for u in utterances]
    is_only = len(tracks) == len(set(recordings)) == 1
    for utterance, recording in zip(utterances, recordings, strict=True):
        recording = next(iter(tracks)) if is_only else recording
        channels = sorted(tracks.get(recording, ()))
        if utterance.channel_name not in channels and utterance.channel < len(channels):
            utterance.channel_name = channels[utterance.channel]
        names.append(f"{recording} {utterance.channel_name}")
    references = {
        f"{recording} {channel}": " ".join(segments)
        for recording, own in tracks.items()
        for channel, segments in own.items()
    }
    return references, names


def share_out(reference: str, utterances: Sequence[Utterance]) -> None:
    """Divide a recording's reference among its utterances, by aligning it to their words."""
    if len(utterances) == 1 and "{" not in reference:
        utterances[0].reference = reference
        return
    answers = [(best_sentences(u.lattice, 1) if u.lattice else u.hypotheses)[0] for u in utterances]
    said = [letters.bare_words(answer.text) for answer in answers]
    heard = [word for words in said for word in words]
    pieces = letters.pieces(reference := _settled(reference, heard))
    for utterance, share in zip(
        utterances, shares(said, letters.bare_words(reference)), strict=True
    ):
        utterance.reference = joined(pieces[share])


def _settled(reference: str, heard: list[str]) -> str:
    """Replace each `{ a / b }` by the choice that suits the decoder's answer. `@` is no word."""
    parts = _ALTERNATION.split(reference)
    choices = {
        at: [c.replace("@", "") for c in parts[at].split("/")] for at in range(1, len(parts), 2)
    }
    if not choices:
        return reference
    words = [
        letters.bare_words(choices[at][0] if at in choices else part)
        for at, part in enumerate(parts)
    ]
    starts = list(accumulate(map(len, words), initial=0))
    said = [word for own in words for word in own]
    places = aligned_places(said, heard)
    for at, listed in choices.items():
        first = max(starts[at] - _WORDS_AROUND, 0)
        stop = min(starts[at + 1] + _WORDS_AROUND, len(said))
        before, after = said[first : starts[at]], said[starts[at + 1] : stop]
        near = heard[places[first] if first else 0 : places[stop]]
        errors = [
            edit_distance([*before, *letters.bare_words(choice), *after], near) for choice in listed
        ]
        parts[at] = listed[errors.index(min(errors))]
    return " ".join(parts)
