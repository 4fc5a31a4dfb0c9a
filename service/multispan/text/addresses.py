"""Addresses and identifiers: text that is not speech, and must stay letter for letter."""

import re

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
_NOISE = re.compile(r"(?:</?|\[)[\w|-]+[>\]]|\+\+\w+\+\+|!sent_(?:start|end)", re.IGNORECASE)


def masked(text: str) -> str:
    """Put `<unk>` in place of each URL, e-mail address, path, handle and `snake_case` name."""
    if not _MAY_HAVE_ADDRESS.search(text):
        return text
    # A tag such as [BLANK_AUDIO] only looks like an identifier.
    tags = {at for tag in _NOISE.finditer(text) for at in range(*tag.span())}
    return _ADDRESS.sub(lambda found: found[0] if found.start() in tags else "<unk>", text)
