"""Reading any audio or video file as 16 kHz mono samples, a little at a time."""

import warnings
from collections.abc import Iterator
from contextlib import nullcontext
from io import BytesIO
from itertools import chain
from pathlib import Path
from typing import Any, BinaryIO, NoReturn, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from multispan.errors import (
    FormatError,
    InputError,
    LimitError,
    MissingExtraError,
    MultispanWarning,
)
from multispan.records import Seconds
from multispan.text.kernels.arrays import Floats

try:
    import av
except ImportError:
    raise MissingExtraError("reading audio", "whisper") from None

RATE = 16_000
_MEDIA_SUFFIXES = (
    "3g2 3gp aac ac3 aif aifc aiff amr ape asf au avi caf dss eac3 flac flv gsm m2ts m4a m4b m4v "
    "mka mkv mov mp2 mp3 mp4 mpeg mpg mpga mts mxf oga ogg ogv opus sph spx ts vob w64 wav weba "
    "webm wma wmv wv"
)
_NO_PROTOCOLS = {"protocol_whitelist": "none"}
"""A playlist names files and addresses, which FFmpeg would otherwise open."""
_UPLOAD_FORMATS = {
    "format_whitelist": "aac,ac3,aiff,amr,asf,au,avi,caf,eac3,flac,flv,matroska,mov,mp3,mpeg,"
    "mpegts,nistsphere,ogg,w64,wav,wv"
}
"""Strangers' bytes reach only these of FFmpeg's hundreds of demuxers."""
_ANY_TAGS = {"metadata_errors": "ignore"} if int(av.__version__.partition(".")[0]) < 19 else {}
"""Until PyAV 19, which has no such argument, a title that is not UTF-8 was an error."""
_LEAST_GAP: Seconds = 0.1
"""Between two frames' times, for silence to be put there. A smaller one is a clock's jitter."""
_LONGEST_GAP: Seconds = 3600
_LONGEST_GAP_IN_A_STREAM: Seconds = 10
"""A longer one is a clock that was set anew, as MPEG-TS and Ogg allow. FFmpeg's own limit."""
_MAY_BE_DISCONTINUOUS = 0x200
"""FFmpeg's flag for such formats."""


def is_recording(file: Path) -> bool:
    """Tell by its suffix. A folder of recordings often holds their transcripts too."""
    return file.suffix[1:].lower() in _MEDIA_SUFFIXES.split()


class Samples:
    """A recording that is in memory already, as 16 kHz mono samples from -1 to 1, or 16-bit."""

    def __init__(self, given: ArrayLike) -> None:
        values = np.asarray(given)
        if values.ndim != 1 or (values.dtype.kind != "f" and values.dtype != np.int16):
            message = "audio must be a path, or one row of 16 kHz samples as floats or int16"
            raise InputError(f"{message}; this is {values.dtype} {values.shape}", field="audio")
        if not np.isfinite(values.sum(dtype=float)):
            raise InputError("the audio has a sample that is not a number", field="audio")
        self._values, self._scale = values, 32768 if values.dtype == np.int16 else 1
        self.duration: Seconds = len(values) / RATE

    def between(self, start: Seconds, end: Seconds) -> Floats:
        """Return the samples between two times, as far as there are any."""
        values = self._values[round(start * RATE) : round(end * RATE)]
        samples: Floats = values.astype(np.float32) / self._scale
        return samples


class Recording:
    """A file's first sound track. Only the samples last asked for are kept in memory.

    Times are the container's, as a player shows them. Where the track starts late or has a gap,
    there is silence.

    Args:
        source: A file, or the bytes of an upload.
        longest: The length past which `LimitError` is raised.
    """

    _first: int
    _kept: Any
    """16-bit samples, from the one numbered `_first`."""

    def __init__(self, source: Path | bytes, longest: Seconds = np.inf) -> None:
        self.name = str(source) if isinstance(source, Path) else "the upload"
        self.duration: Seconds = 0
        """As the file's header says once it is open, and exact once all has been read."""
        self._source, self._longest, self._has_warned = source, longest, False
        self.rewind()

    def between(self, start: Seconds, end: Seconds) -> Floats:
        """Return the samples between two times, as far as there are any.

        Going back makes the file be decoded again from its start.
        """
        first, stop = round(start * RATE), round(end * RATE)
        if first < self._first:
            self.rewind()
        kept, reached = [self._kept[first - self._first :]], self._first + len(self._kept)
        while reached < stop and (block := next(self._blocks, None)) is not None:
            if reached + len(block) > first:
                kept.append(block[max(first - reached, 0) :])
            reached += len(block)
        self._first, self._kept = min(first, reached), np.concatenate(kept)
        samples: Floats = self._kept[: stop - first].astype(np.float32) / 32768
        return samples

    def measure(self) -> Seconds:
        """Decode the whole file, and return its true length."""
        for _ in self._decoded():
            pass
        return self.duration

    def rewind(self) -> None:
        """Close the file. It is opened again when samples are next asked for."""
        self._blocks, self._first, self._kept = self._decoded(), 0, np.zeros(0, np.int16)

    def _decoded(self) -> Iterator[Any]:
        """Open the source and yield its blocks of samples, with a clear error if that fails."""
        source = self._source
        options = _NO_PROTOCOLS | (_UPLOAD_FORMATS if isinstance(source, bytes) else {})
        try:
            with (
                nullcontext(BytesIO(source)) if isinstance(source, bytes) else source.open("rb")
            ) as file:
                yield from self._blocks_of(file, options)
        except (av.FFmpegError, OSError) as error:
            raise self._unreadable(error.strerror or str(error)) from None

    def _blocks_of(self, file: BinaryIO, options: dict[str, str]) -> Iterator[Any]:
        """Yield the samples of a file's first sound track, a block at a time."""
        if file.seekable() and not file.read(1):
            raise self._unreadable("it is empty")
        if file.seekable():
            file.seek(0)
        with av.open(
            file, "r", container_options=options, io_open=self._refuse, **_ANY_TAGS
        ) as container:
            if not container.streams.audio:
                raise self._unreadable("it has no sound track")
            self.duration = self.duration or (container.duration or 0) / av.time_base
            yield from self._resampled(self._frames(container))

    def _frames(self, container: Any) -> Iterator[Any]:
        """Yield each frame, with silence for a damaged one so that later times stay right."""
        seconds, damage, is_readable = 0.0, list[Seconds](), False
        clock = _Clock(container)
        try:
            for packet in container.demux(container.streams.audio[0]):
                try:
                    frames = packet.decode()
                    is_readable |= bool(frames)
                except av.FFmpegError:
                    damage.append(seconds)
                    frames = [*_silence(min(float((packet.duration or 0) * packet.time_base), 1))]
                gap = clock.gap_before(frames[0], seconds) if frames else 0
                for frame in chain(_silence(gap), frames):
                    if (seconds := seconds + frame.samples / frame.sample_rate) > self._longest:
                        message = f"{self.name} is longer than the limit of {self._longest:g} s"
                        raise LimitError(message, field="file")
                    yield frame
        except av.FFmpegError:
            self._warn(f"it cannot be read past {seconds:.1f} s")
            if not is_readable:
                raise
        if damage and not is_readable:
            raise self._unreadable("every frame is damaged")
        if damage:
            self._warn(f"damaged frames were skipped, {len(damage)} in all, from {damage[0]:.1f} s")
        self.duration = seconds

    @staticmethod
    def _resampled(frames: Iterator[Any]) -> Iterator[Any]:
        """Files that were joined end to end may change their rate or channels midway."""
        resampler: Any = None
        shape = None
        for frame in frames:
            if shape != (shape := (frame.format.name, frame.layout.name, frame.sample_rate)):
                yield from _arrays(resampler.resample(None) if resampler else [])
                resampler = av.AudioResampler("s16", "mono", RATE)
            frame.pts = None
            yield from _arrays(resampler.resample(frame))
        yield from _arrays(resampler.resample(None) if resampler else [])

    def _refuse(self, *_: object) -> NoReturn:
        """Refuse FFmpeg's request to open another file or an address."""
        raise self._unreadable("it refers to other files or addresses")

    def _unreadable(self, cause: str) -> FormatError:
        error = FormatError(self.name, None, f"this cannot be read as audio: {cause}")
        error.field = "file"
        return error

    def _warn(self, fault: str) -> None:
        """Warn of the recording's first fault only."""
        if not self._has_warned:
            self._has_warned = True
            warnings.warn(f"{self.name}: {fault}", MultispanWarning, stacklevel=2)


Audio: TypeAlias = Recording | Samples


class _Clock:
    """Compares frames' own times with the length of the sound that has been read."""

    def __init__(self, container: Any) -> None:
        self._origin: Seconds = (container.start_time or 0) / av.time_base
        is_stream = container.format.flags & _MAY_BE_DISCONTINUOUS
        self._longest = _LONGEST_GAP_IN_A_STREAM if is_stream else _LONGEST_GAP

    def gap_before(self, frame: Any, seconds: Seconds) -> Seconds:
        """Return the silence that belongs before a frame, after so many `seconds` of sound."""
        gap: Seconds = 0 if frame.time is None else frame.time - self._origin - seconds
        if abs(gap) < _LEAST_GAP:
            return 0
        if 0 < gap <= (self._longest if seconds else _LONGEST_GAP):
            return gap
        # The clock went back or leapt. No sound is dropped, and times go on from here.
        if abs(gap) > 1:
            self._origin += gap
        return 0


def _arrays(frames: list[Any]) -> Iterator[Any]:
    """Yield the samples of each frame that has any."""
    return (frame.to_ndarray()[0] for frame in frames if frame.samples)


def _silence(seconds: Seconds) -> Iterator[Any]:
    """Yield so many seconds of silence, in frames of a second at most."""
    for left in range(round(seconds * RATE), 0, -RATE):
        frame = av.AudioFrame.from_ndarray(np.zeros((1, min(left, RATE)), np.int16), "s16", "mono")
        frame.sample_rate = RATE
        yield frame
