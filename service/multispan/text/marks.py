"""What recognisers write that is not words: tags, noises, and the seams of sub-word pieces."""

import regex

from multispan.text.numbers import JOINER

_NOISES = "applause|laugh(?:s|ing|ter)?|music|silence|cough(?:s|ing)?|inaudible|noise|sighs?"
_TAG = (
    r"</?(?!unk>)(?:[sbiu]|em|[a-z_-]{3,30}(?::?\d{1,3})?)"
    r"""(?: [a-z-]{1,20}=(?:"[^"<>]{0,40}"|[^\s"<>]{1,40})){0,4} ?/?>"""
)
"""Such as `<noise>`, `</context>`, `<i>`, `<spk:2>` or `<font color="red">`."""
_MARK = regex.compile(
    rf"{_TAG}|"
    r"<\|[^|<>]{0,30}\|>|\[[^\[\]]{0,60}\]|\+\+\w{1,30}\+\+"
    rf"|[(*](?:[a-z]{{1,20}} )?(?:{_NOISES})[)*]|!sent_(?:start|end)",
    regex.IGNORECASE,
)
_MAY_HAVE_MARK = regex.compile(r"[<\[+(*]|!s")
_UNKNOWN = regex.compile(r"\[(?:unk|oov)\]|<oov>")
_NOT_SPACE = regex.compile(r"[^ ]+")
_SEAM = regex.compile(r"(?<=\w)@@(?: |$)| ##(?=\w)")


def without_marks(text: str) -> str:
    """Blank the tags and noises of a lower-case text, keeping its number of tokens."""
    if not _MAY_HAVE_MARK.search(text):
        return text
    return _MARK.sub(lambda mark: _NOT_SPACE.sub(JOINER, mark[0]), _UNKNOWN.sub("<unk>", text))


def blanked(text: str) -> str:
    """Put a space for each character of a text's tags and noises, so that offsets stay."""
    return _MARK.sub(lambda mark: " " * len(mark[0]), text)


def is_piece(token: str) -> bool:
    """Whether a token bears the mark of SentencePiece, BPE or WordPiece."""
    return len(token) > 1 and (token.startswith(("▁", "Ġ", "##")) or token.endswith("@@"))


def has_pieces(text: str) -> bool:
    """Whether a text may be in sub-word pieces."""
    return "▁" in text or "@@" in text or " ##" in text


def joined_pieces(text: str) -> str:
    """Join sub-word pieces: `▁to day`, `to@@ day` and `to ##day` are all `today`."""
    if "▁" in text:
        return " ".join(text.replace(" ", "").replace("▁", " ").split())
    return _SEAM.sub("", text) if has_pieces(text) else text
