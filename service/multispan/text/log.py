"""A session's committed text, whole. All else in a session derives from it.

A log never changes. Each change makes another, which shares all but a few nodes of its maps with
the first, so that a change costs the same however long the document is.
"""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from immutables import Map

from multispan.errors import UnknownUtteranceError

_CHARACTERS_A_WORD = 16
"""So many characters take a word's room, whatever they hold. Prose has fewer."""
_UNNAMED = "~"
"""An utterance that was given no id is known by this and its place."""


class Commit(NamedTuple):
    """One committed utterance: its text, its number of words, and any id that it was given."""

    text: str
    words: int
    utterance_id: str | None = None
    is_context: bool = False
    """The text that the session started from cannot be undone."""
    heard: str | None = None
    """The text as it was committed, once the user has corrected it."""
    erased: str | None = None
    """All that is left of a removed text: a digest, by which a retry of its commit is known."""

    @property
    def room(self) -> int:
        """Its share of a session's limit: its words, or more if it is mostly not words."""
        return max(self.words, len(self.text) // _CHARACTERS_A_WORD)

    def was_sent_as(self, text: str) -> bool:
        """Tell whether committing `text` under the same id would be a retry of this commit."""
        return self._digest(text) == self.erased if self.erased else text in (self.text, self.heard)

    def removed(self) -> "Commit":
        """Return the tombstone that takes this commit's place when it is removed."""
        first = self.text if self.heard is None else self.heard
        return Commit("", 0, self.utterance_id, erased=self.erased or self._digest(first))

    def _digest(self, text: str) -> str:
        """Return a short hash of `text`, salted with the utterance's id."""
        salted = f"{self.utterance_id}/{text}".encode(errors="surrogatepass")
        return hashlib.sha256(salted).hexdigest()[:16]


@dataclass(frozen=True, slots=True)
class Log:
    """The commits of one session, with their revision and their totals of words and of room."""

    commits: "Map[int, Commit]" = field(default_factory=Map)
    """By place, from 0. A removed one keeps its place."""
    places: "Map[str, int]" = field(default_factory=Map)
    """The latest place of each id."""
    revision: int = 0
    words: int = 0
    room: int = 0

    def changed(self, changes: Mapping[int, Commit], revision: int) -> "Log":
        """Return the log at `revision`, with each of `changes` put at its place."""
        commits, places, words, room = self.commits, self.places, self.words, self.room
        for place, commit in changes.items():
            if old := commits.get(place):
                words, room = words - old.words, room - old.room
            elif commit.utterance_id is not None:
                places = places.set(commit.utterance_id, place)
            commits, words, room = (
                commits.set(place, commit),
                words + commit.words,
                room + commit.room,
            )
        return Log(commits, places, revision, words, room)

    def place_of(self, utterance_id: str | None) -> int | None:
        """Return the place of the commit that has this id, given or made by `id_at`, or None."""
        if utterance_id is None:
            return None
        if utterance_id in self.places:
            return self.places[utterance_id]
        number = utterance_id.lstrip(_UNNAMED)
        is_place = number.isdecimal() and len(number) < 16 and int(number) in self.commits
        return int(number) if is_place and self.id_at(int(number)) == utterance_id else None

    def find(self, utterance_id: str) -> tuple[int, Commit]:
        """Return the place and commit of an utterance, or raise an error if there is none."""
        if (place := self.place_of(utterance_id)) is None or self.commits[place].erased:
            raise UnknownUtteranceError("the session has no such utterance", field="utterance_id")
        return place, self.commits[place]

    def is_repeat(self, text: str, utterance_id: str | None) -> bool:
        """Tell whether this commit has been made before, whatever has become of it since."""
        place = self.place_of(utterance_id)
        return place is not None and self.commits[place].was_sent_as(text)

    def is_taken(self, utterance_id: str | None) -> bool:
        """Tell whether an utterance has this id. That of a removed one is free for other text."""
        place = self.place_of(utterance_id)
        return place is not None and not self.commits[place].erased

    def is_removed(self, utterance_id: str) -> bool:
        return self.place_of(utterance_id) is not None and not self.is_taken(utterance_id)

    @property
    def latest_id(self) -> str:
        return self.id_at(len(self.commits) - 1)

    def latest_utterance(self) -> str:
        """Return the last text that was committed. The starting context does not count."""
        latest = (own for _, own in self.kept(latest_first=True) if not own.is_context)
        return next((own.text for own in latest if own.text), "")

    def id_at(self, place: int) -> str:
        """Return the id of the commit at `place`: its own, or `~` and the place.

        If a client has given another commit that id, it takes as many more `~` as make it new.
        """
        if (given := self.commits[place].utterance_id) is not None:
            return given
        name = f"{_UNNAMED}{place}"
        while name in self.places:
            name = _UNNAMED + name
        return name

    def kept(self, latest_first: bool = False) -> Iterator[tuple[int, Commit]]:
        """Yield the place and commit of each that has not been removed."""
        for place in range(len(self.commits))[:: -1 if latest_first else 1]:
            if not (commit := self.commits[place]).erased:
                yield place, commit

    def latest_texts(self, words: float, with_context: bool = True) -> list[str]:
        """Return the texts of the fewest last commits that hold so many `words`, in order."""
        texts = []
        for _, commit in self.kept(latest_first=True):
            if commit.is_context and not with_context:
                continue
            texts.append(commit.text)
            if (words := words - commit.words) <= 0:
                break
        return texts[::-1]
