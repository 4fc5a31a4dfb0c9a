"""A model's tokens, from its folder or any of its files, as each toolkit writes them."""

import base64
import json
import re
from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

from multispan.errors import FormatError, InputError
from multispan.text.files.encodings import read_bytes, read_lines

MOST_TOKENS = 1 << 20
UNUSED = "<unused>"
"""Stands for an id that has no token, or whose token is special. It writes nothing."""
_VISIBLE = [*range(33, 127), *range(161, 173), *range(174, 256)]
BYTE_OF = {chr(byte): byte for byte in _VISIBLE} | {
    chr(256 + place): byte for place, byte in enumerate(sorted({*range(256)} - {*_VISIBLE}))
}
"""Byte-level BPE writes each byte as a printable character, and a space as `Ġ`."""
_LETTER_OF = {byte: letter for letter, byte in BYTE_OF.items()}

_LISTS = (
    *("tokenizer.json", "vocab.json", "alphabet.json", "*tokens.txt", "*.model", "*.tiktoken"),
    *("dict*.txt", "*.vocab", "*vocab.txt", "vocabulary.json", "vocabulary.txt", "alphabet.txt"),
)
"""The files of a folder that may list its tokens, the most trustworthy first."""
_COMPANIONS = (
    *("added_tokens.json", "special_tokens_map.json", "tokenizer_config.json", "config.json"),
    "merges.txt",
)
"""transformers' files that say something of the tokens, and do not list them."""
_FAIRSEQ_FIRST = ("<s>", "<pad>", "</s>", "<unk>")
_AFTER_TIKTOKEN = 2000
"""Room for the special tokens that such a file leaves out, such as Whisper's timestamps."""
_NUMBERED = re.compile(r"(.*?)[ \t]+(-?[\d.]+(?:e-?\d+)?)\s*(?:#fairseq:overwrite)?")


class TokenList(NamedTuple):
    """Tokens in the order of their ids, and the blank's id if that is stated."""

    names: list[str]
    blank: int | None = None


def read_tokens(path: Path) -> TokenList:
    """Read a model's folder, or one of its files together with those beside it."""
    if path.is_dir() or (path.name in _COMPANIONS and path.is_file()):
        path = _list_in(path if path.is_dir() else path.parent)
    if not path.is_file():
        return _read(path, ())
    # A decoder may name its file for every utterance.
    files = filter(Path.is_file, [path, *map(path.with_name, _COMPANIONS)])
    return _kept(path, tuple((f.resolve(), f.stat().st_mtime_ns, f.stat().st_size) for f in files))


def parse_tokens(text: str, is_json: bool = False, language: str | None = None) -> TokenList:
    """Read JSON such as `vocab.json`, or a token a line. `language` chooses among MMS's lists."""
    if not text.strip():
        raise _bad("there are no tokens")
    if not is_json and not re.match(r'\s*(?:\{\s*"|\[\s*")', text):
        return _of_lines(text.replace("\r\n", "\n").rstrip("\n").split("\n"))
    try:
        return TokenList(_of_json(json.loads(text), language))
    except json.JSONDecodeError as error:
        cause = f"the tokens are not valid JSON: {error.msg}, on line {error.lineno}"
    except InputError:
        raise
    except (RecursionError, ValueError, KeyError, TypeError):
        cause = "this JSON is not a list of tokens, nor an object that gives each token's id"
    raise _bad(cause)


def by_id(pairs: Iterable[tuple[str, int]]) -> list[str]:
    """Put tokens in the order of their ids. An id that is skipped writes nothing."""
    named: dict[int, str] = {}
    for token, number in pairs:
        if not (hasattr(number, "__index__") and 0 <= number < MOST_TOKENS):
            raise _bad("each token's id must be a whole number from 0")
        if named.setdefault(number, token) != token:
            raise _bad(f"{named[number]!r} and {token!r} have one id")
    return [named.get(number, UNUSED) for number in range(max(named, default=-1) + 1)]


def _list_in(folder: Path) -> Path:
    """Return the file that lists a folder's tokens."""
    for pattern in _LISTS:
        found = sorted(file for file in folder.glob(pattern) if not file.name.startswith("."))
        if len(found) > 1:
            cause = f"{found[0].name} and {found[1].name} may both list its tokens; name one"
            raise FormatError(folder, None, cause)
        if found:
            return found[0]
    raise FormatError(folder, None, f"there is no list of tokens here: {', '.join(_LISTS)}")


def _read(path: Path, stamps: object) -> TokenList:
    """Read a file, and what its companions add. `stamps` are only for the cache."""
    is_transformers = path.name in ("tokenizer.json", "vocab.json", "vocab.txt")
    beside = {n: _json_in(path.with_name(n)) for n in _COMPANIONS[:4]} if is_transformers else {}
    try:
        if path.suffix == ".model":
            return TokenList(_of_sentencepiece(path))
        language = beside.get("tokenizer_config.json", {}).get("target_lang")
        found = parse_tokens("\n".join(read_lines(path)), path.suffix.lower() == ".json", language)
        if path.name.endswith("vocab.txt") and _lacks_its_unknown(found.names):
            return _nemos_own(path)
        if path.name == "alphabet.txt" and "" not in found.names:  # DeepSpeech's blank is last.
            return TokenList([*found.names, "<blank>"])
        return _as_transformers_has_them(found, beside) if any(beside.values()) else found
    except FormatError:
        raise
    except InputError as error:
        raise FormatError(path, None, str(error)) from None


_kept = lru_cache(4)(_read)


def _json_in(file: Path) -> dict[str, Any]:
    """Return the object in a companion file, or an empty one if there is no such file."""
    try:
        content = json.loads(read_bytes(file)) if file.is_file() else {}
    except (UnicodeError, json.JSONDecodeError) as error:
        raise FormatError(file, None, f"this is not valid JSON: {error}") from None
    return content if isinstance(content, dict) else {}


def _as_transformers_has_them(found: TokenList, beside: dict[str, dict[str, Any]]) -> TokenList:
    """Add the tokens that other files name, and take the blank and the size from the model's."""
    settings = beside["special_tokens_map.json"] | beside["tokenizer_config.json"]
    added = beside["added_tokens.json"] | {
        token["content"]: int(number)
        for number, token in settings.get("added_tokens_decoder", {}).items()
    }
    new = [(token, number) for token, number in added.items() if number >= len(found.names)]
    names, model = by_id([*zip(found.names, count()), *new]), beside["config.json"]
    names += [UNUSED] * (min(model.get("vocab_size") or 0, MOST_TOKENS) - len(names))
    if isinstance(space := settings.get("word_delimiter_token"), str) and " " not in names:
        names = ["|" if name == space else name for name in names]
    if "word_delimiter_token" in settings and settings.get("do_lower_case"):
        names = [name.lower() for name in names]
    is_ctc = any(kind.endswith("ForCTC") for kind in model.get("architectures") or ())
    blank = model.get("blank_token_id", model.get("pad_token_id") if is_ctc else None)
    return TokenList(names, blank if isinstance(blank, int) and blank < len(names) else None)


def _of_sentencepiece(path: Path) -> list[str]:
    from sentencepiece import SentencePieceProcessor

    try:
        model = SentencePieceProcessor(model_proto=read_bytes(path))
    except RuntimeError:
        raise _bad("this is not a SentencePiece model") from None
    return list(map(model.id_to_piece, range(model.get_piece_size())))


def _lacks_its_unknown(names: list[str]) -> bool:
    """Tell NeMo's `vocab.txt`, which leaves out SentencePiece's special tokens, from BERT's."""
    has_marks = sum(name.startswith("##") for name in names) > len(names) / 10
    return has_marks and not any(name.lower() in ("<unk>", "[unk]") for name in names)


def _nemos_own(path: Path) -> TokenList:
    """Read the SentencePiece file that NeMo's `vocab.txt` was made from."""
    for pattern in ("*tokenizer.model", "*tokenizer.vocab"):
        if len(found := list(path.parent.glob(pattern))) == 1:
            return read_tokens(found[0])
    raise _bad(
        "it has no <unk>, so its lines may not be the ids, as in NeMo's vocab.txt; "
        "give the model's tokenizer.model or tokenizer.vocab"
    )


def _of_json(content: Any, language: str | None) -> list[str]:
    """Find the tokens in a list, a `vocab.json`, an `alphabet.json` or a `tokenizer.json`."""
    if isinstance(content, list) and all(isinstance(token, str) for token in content):
        return content
    if not isinstance(content, dict):
        raise TypeError
    if isinstance(content.get("labels"), list):
        return _of_json(content["labels"], None)
    if isinstance(content.get("model"), dict):
        vocabulary = content["model"].get("vocab") or {}
        if isinstance(vocabulary, list):  # A unigram model gives each piece with its score.
            named = {number: piece for number, (piece, _) in enumerate(vocabulary)}
        else:
            named = {number: token for token, number in vocabulary.items()}
        named |= {token["id"]: token["content"] for token in content.get("added_tokens", [])}
        return by_id((token, number) for number, token in named.items())
    if all(key.isdecimal() and isinstance(token, str) for key, token in content.items()):
        return by_id((token, int(key)) for key, token in content.items())
    if all(isinstance(number, int) for number in content.values()):
        return by_id(content.items())
    if not all(isinstance(own, dict) for own in content.values()):
        raise TypeError
    if len(content) > 1 and language not in content:
        raise _bad(f"it has the tokens of {len(content)} languages; give those of one")
    return _of_json(content.get(language) or next(iter(content.values())), None)


def _of_lines(lines: list[str]) -> TokenList:
    """Read a token a line: alone, or with its id, its count or its score."""
    if any(line.startswith("# ") and not _NUMBERED.fullmatch(line) for line in lines):
        # DeepSpeech's alphabet has comments.
        lines = [line.replace("\\#", "#") for line in lines if not line.startswith("#")]
    pairs = [_NUMBERED.fullmatch(line) for line in lines if line.strip()]
    if not (pairs and all(pairs)):
        return TokenList([line.strip() or line[:1] for line in lines])
    tokens = [pair[1].strip() or " " for pair in pairs if pair]
    fields = [pair[2] for pair in pairs if pair]
    if not all(field.isdecimal() and len(field) < 19 for field in fields) or {*fields} == {"0"}:
        return TokenList(tokens)
    if _are_counts(numbers := list(map(int, fields))):
        return TokenList([*_FAIRSEQ_FIRST, *tokens], 0)
    if sum(len(token) == 4 and token.endswith("==") for token in tokens) > 100:
        with suppress(ValueError):
            spelled = ("".join(map(_LETTER_OF.__getitem__, _unpacked(t))) for t in tokens)
            names = by_id((name or UNUSED, n) for name, n in zip(spelled, numbers, strict=True))
            return TokenList(names + [UNUSED] * _AFTER_TIKTOKEN)
    return TokenList(by_id(zip(tokens, numbers, strict=True)))


def _unpacked(token: str) -> bytes:
    """Decode one of tiktoken's tokens. Whisper's last is empty."""
    return base64.b64decode(token if token.strip("= ") else "", validate=True)


def _are_counts(numbers: list[int]) -> bool:
    """Tell fairseq's counts, which fall, from ids."""
    if len(numbers) < 2 or 0 in numbers or numbers != sorted(numbers, reverse=True):
        return False
    if numbers == list(range(len(numbers), 0, -1)):
        raise _bad("its numbers may be ids or fairseq's counts; give the tokens as a list")
    return True


def _bad(cause: str) -> InputError:
    return InputError(cause, field="tokens")
