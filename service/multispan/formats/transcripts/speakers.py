"""Speakers' labels and times, as meeting tools and typists write them."""

from collections import Counter
from collections.abc import Sequence

import regex

from multispan.records import Seconds

SECONDS_A_WORD = 0.4
"""For speech whose end is not given. It is 150 words a minute."""
CLOCK = r"(?:\d{1,4}:)?\d{1,3}:\d\d?(?:[.,:]\d{1,6})?"
"""A time such as 1:02, 01:02:03 or 01:02:03,500."""
NUMBERED = r"(?i:speaker|spk|sprecher|locuteur|hablante|channel)[ _-]?(?:\d{1,3}|(?-i:[A-Z]))\b"
"""A diariser's name for a voice, which is a label even with no colon."""
_NAME_WORD = r"[\p{Lu}\p{Lt}][\p{L}\p{M}\d'’_-]{0,30}"
_PARTICLE = r"(?:van|von|de|der|den|del|da|di|du|la|le|bin|al|el|of|\#?\d{1,3})"
_TITLE = r"(?:\p{Lu}|Dr|Mr|Mrs|Ms|Prof|St|Rev|Sen|Rep|DR|MR|MRS|MS)\."
NAME = (
    rf"(?:{_TITLE} ?){{0,2}}{_NAME_WORD}(?:,? (?:{_TITLE}|{_NAME_WORD}|{_PARTICLE}\b)){{0,4}}"
    r"(?: \([^()\d]{1,30}\))?"
)
"""Up to five capitalised words, and perhaps a role in parentheses."""

_IS_NAME = regex.compile(NAME)
_IS_NUMBERED = regex.compile(NUMBERED)
_OPENING = r"(?:\s|\x1b\[[\d;]*m)*(?:(?:[-–]|>>|&gt;&gt;)\s*)?"
_CERTAIN = regex.compile(
    rf"{_OPENING}[\[(<*]{{0,2}}({NUMBERED})(?:[\])>*]{{0,2}}[:：]\**|[\])>*]{{1,2}}|"
    r"(?<=[_-]\w{1,3})(?=\s)|(?=\s*$|\t))\s*"
)
_POSSIBLE = regex.compile(
    rf"{_OPENING}(?:\[|\*\*)?(\p{{L}}(?:[^\s:：\[\]*!?<>\"]+ ){{0,5}}[^\s:：\[\]*!?<>\"]*?)"
    rf"(?:\]|\*\*)?(?:\s?[\[(]{CLOCK}[\])])?(?:\s?:(?:\*\*)?(?=\s|$)|：)\s*"
)
_LONGEST_LABEL = 60
"""The most characters in a speaker's name."""


def seconds_of(clock: str) -> Seconds:
    """Convert a time that matches `CLOCK`, or a number of seconds such as `3.5s`."""
    fields = clock.rstrip("s").replace(",", ".").split(":")
    if len(fields) == 4:
        fields[2:] = [f"{fields[2]}.{fields[3]}"]
    return round(sum(float(f) * 60.0**power for power, f in enumerate(reversed(fields))), 6)


def is_name(text: str) -> bool:
    """Tell whether `text` could be a speaker's name, or is a numbered speaker."""
    return _IS_NAME.fullmatch(text) is not None or is_numbered(text)


def is_numbered(text: str) -> bool:
    """Tell whether `text` is a numbered speaker, such as `Speaker 2`."""
    return _IS_NUMBERED.fullmatch(text) is not None


def find_labels(lines: Sequence[str], openings: int) -> list[tuple[str, int] | None]:
    """Return each line's speaker and the length of its label, or None if it starts with none.

    Words before a colon may be speech, so the whole file is the evidence. A capitalised name is a
    label if there is another, or if it opens the file. Other words are labels if at least half of
    the file's `openings`, its cues or paragraphs, have a label.
    """
    heads = [line[: 2 * _LONGEST_LABEL].replace("\xa0", " ") for line in lines]
    certain = [_CERTAIN.match(head) for head in heads]
    found = [
        match if match and len(match[1]) <= _LONGEST_LABEL else None
        for match in (sure or _POSSIBLE.match(h) for sure, h in zip(certain, heads, strict=True))
    ]
    counts = Counter(match[1].strip() for match in found if match)
    names = sum(count for label, count in counts.items() if is_name(label))
    is_dialogue = counts.total() >= max(2, openings / 2)
    first = next((at for at, head in enumerate(heads) if head.strip()), 0)

    def is_label(at: int, label: str) -> bool:
        if is_name(label):
            return names > 1 or at == first or is_dialogue
        return is_dialogue and (counts[label] > 1 or len(label.split()) <= 2)

    return [
        (match[1].strip(), match.end())
        if match and (certain[at] or is_label(at, match[1].strip()))
        else None
        for at, match in enumerate(found)
    ]


def label_of(speaker: str) -> str:
    """Write a speaker as a label that reads back as one: `0` becomes `Speaker 0: `."""
    name = " ".join(speaker.split())
    is_bare = name.isdecimal() or (len(name) == 1 and name.isascii())
    return f"Speaker {name}: " if is_bare else f"{name}: "
