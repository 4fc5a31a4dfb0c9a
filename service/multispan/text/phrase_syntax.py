"""A phrase as users write it: `Siobhan`, or `Siobhan (sounds like: shivawn, she von)`."""

import re

_SOUNDS_LIKE = re.compile(r"(?:[(\[|;,\t]\s*sounds[ _-]like\b:?|\bsounds[ _-]like:)", re.IGNORECASE)


def parse_phrase(line: str) -> tuple[str, list[str]]:
    """Its spelling, and the ways that it may be heard."""
    phrase, *rest = _SOUNDS_LIKE.split(line.replace("\xa0", " "), 1)
    heard = (way.strip(" \t\"'()[]") for way in re.split("[,;|]", "".join(rest)))
    return phrase.strip(), [way for way in heard if way]
