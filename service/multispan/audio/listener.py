"""Pairing transcripts with their recordings, so that repair can listen."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from pathlib import Path

from multispan.audio.decoding import Recording, is_recording
from multispan.audio.locating import Track
from multispan.audio.passages import Passage
from multispan.audio.whisper import Whisper
from multispan.errors import InputError
from multispan.records import Utterance
from multispan.text.files.folders import files_under, uncompressed_name


class Listener:
    """Finds the audio of a document's utterances.

    Args:
        audio: One recording, or a folder of them that are named as their transcripts are.
        whisper: The model that listens.
    """

    def __init__(self, audio: Path, whisper: Whisper) -> None:
        self._audio, self._whisper = audio, whisper
        self._by_name: dict[str, list[Path]] = {}
        for file in files_under(audio):
            if is_recording(file):
                for name in (file.stem, file.name):
                    self._by_name.setdefault(name, []).append(file)
        self._open: Track | None = None

    def __call__(self, utterances: Sequence[Utterance]) -> list[Passage | None]:
        """Return the audio of each of one document's utterances, which are in spoken order."""
        return list(self._passages(utterances))

    def _passages(self, utterances: Sequence[Utterance]) -> Iterator[Passage | None]:
        """Yield each utterance's passage of audio, or None where it cannot be found."""
        for file, own in groupby(utterances, self._file_of):
            yield from Track(Recording(file), self._whisper, self._use).passages(list(own))

    def _use(self, track: Track) -> None:
        """Make a track the open one, and close the last.

        A document may have a file for each utterance, so only the latest stays open.
        """
        if self._open and self._open is not track:
            self._open.release()
        self._open = track

    def _file_of(self, utterance: Utterance) -> Path:
        """Return an utterance's recording: the one file, or that of its name in the folder."""
        if not self._audio.is_dir():
            return self._audio
        path = uncompressed_name(utterance.origin.file.path) if utterance.origin else Path()
        # The last is for subtitles that are named as in `talk.en.srt`.
        names = utterance.recording, utterance.id, utterance.doc, path.stem, Path(path.stem).stem
        for name in filter(None, names):
            files = self._by_name.get(name, [])
            beside = [file for file in files if file.parent.name == path.parent.name]
            if len(files) > 1 and len(beside) != 1:
                message = f"both {files[0]} and {files[1]} could be the recording of {name}"
                raise InputError(message, field="audio")
            if files:
                return (beside or files)[0]
        wanted = utterance.recording or utterance.doc or utterance.id
        raise InputError(f"{self._audio} has no recording named {wanted}", field="audio")
