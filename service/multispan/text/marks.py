"""What recognisers write that is not words: tags, noises, addresses and sub-word seams."""

import re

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
_DOMAINS = (
    "com|org|net|edu|gov|mil|int|io|ai|dev|app|co|uk|de|fr|nl|ca|au|eu|ch|jp|cn|ru|br|info|biz|tv"
    "|xyz|tech|cloud|ly|fm|gg"
)
_EXTENSIONS = (
    "txt|md|rst|pdf|docx?|xlsx?|pptx?|csv|tsv|jsonl?|ya?ml|toml|xml|html?|css|ini|cfg|conf|log|py"
    "|rs|rb|tsx?|jsx|java|cpp|sh|sql|exe|zip|tar|gz|png|jpe?g|gif|svg|mp[34]|wav|srt|vtt|env|lock"
)
_ADDRESS = re.compile(
    rf"""(?<![\w@#./\\~-])(?:
        (?:[a-z][a-z+]{{1,9}}://|www\.)[!-~]*[\w/]
      | [\w.+-]{{1,64}}@[\w-]+(?:\.[\w-]+)+
      | [\w-]{{1,63}}(?:\.[\w-]{{1,63}}){{0,5}}\.(?:{_DOMAINS}|{_EXTENSIONS})(?![\w-]|\.\w)
            (?:/[!-~]*[\w/])?
      | (?:~|\.\.?|[a-zA-Z]:)?[/\\][\w.-]+[/\\][\w./\\-]*[\w/]
      | [@\#][a-zA-Z][\w-]*
      | --[a-z][\w-]*
      | `[!-_a-~]{{1,80}}`
      | _*[a-zA-Z0-9]+(?:_+[a-zA-Z0-9]+)+_*
    )""",
    re.VERBOSE | re.ASCII,
)
_MAY_HAVE_ADDRESS = re.compile(r"[_@#/\\`]|--|\.[a-z]")
_TAG_LIKE_A_NAME = re.compile(
    r"(?:</?|\[)[\w|-]+[>\]]|\+\+\w+\+\+|!sent_(?:start|end)", re.IGNORECASE
)


def without_marks(text: str) -> str:
    """Blank the tags and noises of a lower-case text, keeping its number of tokens."""
    if not _MAY_HAVE_MARK.search(text):
        return text
    return _MARK.sub(lambda mark: _NOT_SPACE.sub(JOINER, mark[0]), _UNKNOWN.sub("<unk>", text))


def blanked(text: str) -> str:
    """Put a space for each character of a text's tags and noises, so that offsets stay."""
    return _MARK.sub(lambda mark: " " * len(mark[0]), text)


def masked(text: str) -> str:
    """Put `<unk>` in place of each URL, e-mail address, path, handle and `snake_case` name."""
    if not _MAY_HAVE_ADDRESS.search(text):
        return text
    # A tag such as [BLANK_AUDIO] only looks like an identifier.
    tags = {at for tag in _TAG_LIKE_A_NAME.finditer(text) for at in range(*tag.span())}
    return _ADDRESS.sub(lambda found: found[0] if found.start() in tags else "<unk>", text)


def is_piece(token: str) -> bool:
    """Whether a token bears the mark of SentencePiece, BPE or WordPiece."""
    return len(token) > 1 and (token.startswith(("▁", "Ġ", "##")) or token.endswith("@@"))


def has_pieces(text: str) -> bool:
    """Whether a text may be in sub-word pieces."""
    return "▁" in text or "@@" in text or " ##" in text


def joined_pieces(text: str) -> str:
    """Join sub-word pieces: `▁to day`, `to@@ day` and `to ##day` are all `today`.

    Joining again changes nothing, so a committed winner is later read as it was scored.
    """
    if "▁" in text:
        text = " ".join(text.replace(" ", "").replace("▁", " ").split())
    while has_pieces(text) and (joined := _SEAM.sub("", text)) != text:
        text = joined
    return text
