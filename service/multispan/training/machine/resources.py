"""The memory and disk that training may use, and what it expects to need of them."""

import ctypes
import errno
import os
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from multispan.errors import InputError, ResourceError
from multispan.training.settings import Settings

_MB = 1 << 20
_SIZE = re.compile(r"([0-9]+(?:\.[0-9]*)?|\.[0-9]+)\s*(?:([KMGT])I?B?|B?|(%))", re.IGNORECASE)
_USUAL_SHARE = 0.7
"""Of the machine's memory, when `--memory` is not given."""
_SMALL_MACHINE = 1 << 30
"""The least that is taken by default, if the machine has it."""
_GROUPS = Path("/sys/fs/cgroup")

# Bytes, measured by `benchmarks/training.py`, and rounded up. The process includes the compiler.
_PROCESS = 560 * _MB
_A_SPELLING = 400
_A_SAMPLED_WORD = 14
_LEAST_FOR_SORTING = 160 * _MB
_A_HELD_NGRAM = 80
_DISK_A_WORD_AN_ORDER = 25

_OF_THE_SORTERS_SHARE = 0.7
"""DuckDB's limit covers its buffers, and not all else that it holds."""
_MOST_SAMPLED = 60_000_000
"""Words for the semantic models, which bounds their time."""
_FEWEST_SAMPLED = 4_000_000
"""A budget that holds fewer words of a larger corpus is refused."""


@dataclass(frozen=True)
class Budget:
    """How a number of bytes is spent. The steps take turns, so each may use all that is spare."""

    for_sorting: int
    sampled_words: int

    @classmethod
    def of(cls, memory: int, settings: Settings, spellings: int, words: int) -> "Budget":
        """Plan for a corpus of so many distinct `spellings` and `words`, or refuse it."""
        resident = _PROCESS + _A_SPELLING * spellings
        columns = 4 * settings.rank + 3 * max(settings.word_clusters, settings.document_clusters)
        tables = 4 * min(settings.space_words, spellings) * columns
        least_sample = _A_SAMPLED_WORD * min(words, _FEWEST_SAMPLED)
        if memory < (least := resident + max(_LEAST_FOR_SORTING, tables + least_sample)):
            needs = f"at least {shown(least)} of memory for a vocabulary of {spellings:,} words"
            needs = needs if spellings else f"{shown(least)} of memory and more for its words"
            raise _too_little_memory(needs, least, memory)
        sampled = min((memory - resident - tables) // _A_SAMPLED_WORD, _MOST_SAMPLED)
        return cls(int(_OF_THE_SORTERS_SHARE * (memory - resident)), sampled)


def check_room_for(arpa: Path, memory: str | int | None, ngrams: int) -> None:
    """Refuse an n-gram too large to hold. With no budget stated, it may take all the machine."""
    allowed = machine_memory() if memory is None else bytes_of(memory)
    if allowed < (least := _PROCESS + _A_HELD_NGRAM * ngrams):
        needs = f"about {shown(least)} of memory to hold the {ngrams:,} n-grams of {arpa}"
        raise _too_little_memory(needs, least, allowed)


def _too_little_memory(needs: str, least: int, memory: int) -> ResourceError:
    """Return the error for a budget of `memory` bytes where `least` are needed."""
    remedy = "raise --memory" if least <= machine_memory() else "that is all there is here"
    return ResourceError(f"training needs {needs}, and has {shown(memory)}; {remedy}")


def bytes_of(memory: str | int | None) -> int:
    """Return the bytes in a size such as `1.5G` or `50%`, up to what there is here."""
    if memory is None:
        return max(int(_USUAL_SHARE * machine_memory()), min(machine_memory(), _SMALL_MACHINE))
    if not (size := _SIZE.fullmatch(str(memory).strip())):
        raise InputError(f"{memory!r} is not a size, such as 1.5G, 800M or 50%", field="memory")
    unit = machine_memory() / 100 if size[3] else 1024 ** " KMGT".index((size[2] or " ").upper())
    return int(min(float(size[1]) * unit, machine_memory()))


def machine_memory(groups: Path = _GROUPS, membership: Path = Path("/proc/self/cgroup")) -> int:
    """Return the least of the machine's memory and the limits of this process's control groups."""
    limits, own = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")], [Path()]
    with suppress(OSError):
        own += [Path(line.split(":", 2)[2][1:]) for line in membership.read_text().splitlines()]
    for group in {parent for path in own for parent in (path, *path.parents)}:
        for file in (group / "memory.max", "memory" / group / "memory.limit_in_bytes"):
            with suppress(OSError, ValueError):
                limits.append(int((groups / file).read_text()))
    return min(limits)


def give_back_memory() -> None:
    """Return freed memory to the system. glibc would keep it, where it counts against a limit."""
    with suppress(AttributeError, OSError):
        ctypes.CDLL(None).malloc_trim(0)


def shown(size: float) -> str:
    """Format a number of bytes as `--memory` takes it, rounded up."""
    return f"{-(-size // _MB):.0f}M" if size < 1 << 30 else f"{-(-10 * size // (1 << 30)) / 10}G"


class Disk:
    """Where the bundle and the working files go."""

    def __init__(self, out: Path, settings: Settings, has_arpa: bool, words: int) -> None:
        """`words` is a guess, until the corpus has been read."""
        self._folder, self._words = out.parent, words
        is_light = settings.thresholds[-1] > 0 or not has_arpa
        self._rate = _DISK_A_WORD_AN_ORDER * settings.order // (2 if is_light else 1)
        self._free = shutil.disk_usage(next(p for p in out.parents if p.exists())).free

    def expect(self, words: int) -> None:
        """Refuse a corpus of so many words if the disk is far too small for it.

        Text that repeats itself needs far less than most, so only a hopeless run is refused.
        """
        self._words = words
        if self._free < self._needed / 4:
            raise self._shortage()

    @property
    def _needed(self) -> int:
        """The estimated bytes of the bundle and the working files."""
        return self._rate * self._words + min(300 * _MB, 400 * self._words)

    def _shortage(self) -> ResourceError:
        """Return the error for too little disk."""
        return ResourceError(
            f"there is too little disk in {self._folder}: training needs about "
            f"{shown(self._needed)}, and it had {shown(self._free)} free; make room, choose "
            "another --out, or use --prune and --no-arpa"
        )

    @contextmanager
    def watched(self) -> Iterator[None]:
        """Turn a full disk into an error that says how much room is needed."""
        try:
            yield
        except OSError as error:
            # NumPy reports a short write with no number.
            is_short = error.errno is None and "written" in str(error)
            if is_short or error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
                raise self._shortage() from None
            raise
