"""Reference transcripts: Kaldi's `text` (`id words`), sclite's trn (`words (id)`), or STM.

A whole recording's reference is shared out among its utterances, by aligning it to their words.
"""

import re
import warnings
from collections.abc import Sequence
from pathlib import Path

from rapidfuzz.distance import Levenshtein

from multispan.errors import MultispanWarning
from multispan.formats.source import ReadOptions, Source
from multispan.formats.transcripts import stm
from multispan.lattices.best_paths import best_sentences
from multispan.records import Utterance
from multispan.text import letters
from multispan.text.alignment import shares
from multispan.text.letters import joined

_TRN = re.compile(r"(.*)\(([^()]+)\)")
_ALTERNATION = re.compile(r"\{([^{}]*/[^{}]*)\}")


def attach_references(utterances: Sequence[Utterance], path: Path, options: ReadOptions) -> None:
    source = Source.read(path, options)
    source.lines = ["" if line.startswith(";;") else line for line in source.lines]
    if stm.recognises(source):
        references, names = _of_tracks(source, utterances)
    else:
        known = {name for u in utterances for name in (u.id, u.recording) if name}
        references = _by_id(source, known)
        names = [u.id if u.id in references else u.recording or u.id for u in utterances]
    groups: dict[str, list[Utterance]] = {}
    for utterance, name in zip(utterances, names, strict=True):
        if name not in references and not utterance.error:
            cause = "each line must be `id words` or `words (id)`, or else STM"
            raise source.error(None, f"there is no reference for {utterance.id!r}; {cause}")
        groups.setdefault(name, []).extend([] if utterance.error else [utterance])
    for name, own in groups.items():
        for together in [[u] for u in own] if all(u.id == name for u in own) else [own]:
            _share_out(references[name], sorted(together, key=lambda u: (u.start or 0, u.place)))
    if unused := [name for name in references if name not in groups]:
        message = f"{len(unused)} of the {len(references)} references in {path} have no utterance"
        warnings.warn(
            f"{message} in the input, and are not counted; the first is {unused[0]!r}",
            MultispanWarning,
            stacklevel=3,
        )


def _by_id(source: Source, ids: set[str]) -> dict[str, str]:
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
    """Also gives each utterance the STM's name for its channel, so that a CTM matches it."""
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


def _share_out(reference: str, utterances: Sequence[Utterance]) -> None:
    if len(utterances) == 1 and "{" not in reference:
        utterances[0].reference = reference
        return
    answers = [(best_sentences(u.lattice, 1) if u.lattice else u.hypotheses)[0] for u in utterances]
    said = [_bare(answer.text) for answer in answers]
    heard = [word for words in said for word in words]
    pieces = letters.pieces(reference := _settled(reference, heard))
    for utterance, share in zip(utterances, shares(said, _bare(reference)), strict=True):
        utterance.reference = joined(pieces[share])


def _settled(reference: str, heard: list[str]) -> str:
    """Each `{ a / b }` becomes the choice that suits the decoder's answer. `@` is no word."""
    parts = _ALTERNATION.split(reference)
    choices = {
        at: [c.replace("@", "") for c in parts[at].split("/")] for at in range(1, len(parts), 2)
    }
    words = [_bare(choices[at][0] if at in choices else part) for at, part in enumerate(parts)]

    def errors(at: int, choice: str) -> int:
        tried = [*words[:at], _bare(choice), *words[at + 1 :]]
        return Levenshtein.distance([word for own in tried for word in own], heard)

    for at, listed in choices.items():
        parts[at] = min((errors(at, choice), n, choice) for n, choice in enumerate(listed))[2]
        words[at] = _bare(parts[at])
    return " ".join(parts)


def _bare(text: str) -> list[str]:
    return [letters.bare(piece) for piece in letters.pieces(text)]
