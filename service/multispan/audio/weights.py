"""Finding Whisper's weights, and checking that their files fit each other.

CTranslate2 trusts them, and crashes the process if they do not. faster-whisper fetches a
tokeniser from the hub if there is none.
"""

import json
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, BinaryIO

from faster_whisper import available_models, download_model

from multispan.audio.segments import HUB_PREFIX

_CONVERSION = (
    "Convert the model with: ct2-transformers-converter --model OWNER/NAME --output_dir FOLDER "
    "--copy_files tokenizer.json preprocessor_config.json"
)
_LAST_SPECIAL_TOKEN = "<|notimestamps|>"
"""Its id differs between the English, the multilingual and the v3 models."""


@contextmanager
def checked_weights(model: str) -> Iterator[str]:
    """Yield a folder that is safe to load, or raise `ValueError` with the cause.

    Distilled models often name their teacher's `alignment_heads`. If those do not fit, all heads of
    the decoder's upper half stand in, as they do in OpenAI's code for a model that names none.
    """
    folder = _folder_of(model)
    if not (folder / "model.bin").is_file() and _is_for_transformers(folder):
        raise ValueError(f"{model} is published for transformers; give it as --recogniser")
    for name in ("model.bin", "config.json", "tokenizer.json"):
        if not (folder / name).is_file():
            raise ValueError(f"{model} has no {name}. {_CONVERSION}")
    layers, heads, tokens = _decoder_size(folder / "model.bin")
    config = _json_in(folder / "config.json")
    if not (isinstance(config, dict) and "suppress_ids_begin" in config):
        raise ValueError(f"{folder / 'config.json'} is not CTranslate2's. {_CONVERSION}")
    _check_tokens(folder, tokens)
    possible = [list(head) for head in product(range(layers), range(heads))]
    named = config.get("alignment_heads")
    if named and isinstance(named, list) and all(head in possible for head in named):
        yield str(folder)
        return
    config["alignment_heads"] = possible[layers // 2 * heads :]
    with TemporaryDirectory() as mended:
        Path(mended, "config.json").write_text(json.dumps(config))
        for file in folder.resolve().iterdir():
            if file.name != "config.json":
                Path(mended, file.name).symlink_to(file)
        yield mended


def _folder_of(model: str) -> Path:
    """Return a model's folder. Only a size, or a name that is marked for the hub, is downloaded."""
    if (folder := Path(model).expanduser()).is_dir():
        return folder
    if model in available_models() or model.startswith(HUB_PREFIX):
        return Path(download_model(model.removeprefix(HUB_PREFIX)))
    try:
        return Path(download_model(model, local_files_only=True))
    except (OSError, ValueError):
        raise ValueError(
            f"there is no folder {model}. To download a model, give {HUB_PREFIX}OWNER/NAME "
            f"or one of {', '.join(available_models())}"
        ) from None


def _is_for_transformers(folder: Path) -> bool:
    config = _json_in(file) if (file := folder / "config.json").is_file() else None
    return isinstance(config, dict) and "model_type" in config


def _decoder_size(path: Path) -> tuple[int, int, int]:
    """Return the decoder's numbers of layers, heads and tokens, from the variables' headers."""
    layers, heads, tokens = set[str](), 0, 0
    try:
        with path.open("rb") as file:
            _version, kind, _revision = _read(file, "I"), _read_name(file), _read(file, "I")
            for _ in range(_read(file, "I") if kind == "WhisperSpec" else 0):
                name = _read_name(file)
                shape = [_read(file, "I") for _ in range(_read(file, "B"))]
                _type, size = _read(file, "B"), _read(file, "I")
                end = file.tell() + size
                if name == "decoder/num_heads":
                    heads = int.from_bytes(file.read(size), "little")
                elif name in ("decoder/embeddings/weight", "decoder/projection/weight"):
                    tokens = shape[0]
                elif name.startswith("decoder/layer_") and name.split("/")[1][6:].isdigit():
                    layers.add(name.split("/")[1])
                file.seek(end)
            _aliases = _read(file, "I")
    except struct.error:
        raise ValueError(f"{path} is cut short or damaged; fetch it again") from None
    if not (layers and heads and tokens):
        raise ValueError(f"{path} is not Whisper in CTranslate2's format. {_CONVERSION}")
    return len(layers), heads, tokens


def _check_tokens(folder: Path, count: int) -> None:
    """Check that the vocabulary and the tokeniser are those of a model with `count` tokens."""
    if (file := folder / "vocabulary.json").is_file():
        vocabulary = _json_in(file)
    elif (file := folder / "vocabulary.txt").is_file():
        vocabulary = file.read_bytes().decode(errors="replace").removesuffix("\n").split("\n")
    else:
        raise ValueError(f"{folder} has no vocabulary.json. {_CONVERSION}")
    if not isinstance(vocabulary, list) or len(vocabulary) != count:
        raise ValueError(f"{file} is of another model than model.bin. {_CONVERSION}")
    tokeniser = _json_in(file := folder / "tokenizer.json")
    try:
        ids = {token["content"]: token["id"] for token in tokeniser["added_tokens"]}
        is_own = vocabulary[ids[_LAST_SPECIAL_TOKEN]].strip() == _LAST_SPECIAL_TOKEN
    except (LookupError, TypeError):
        is_own = False
    if not is_own:
        raise ValueError(f"{file} is of another model than model.bin. {_CONVERSION}")


def _json_in(file: Path) -> Any:
    try:
        return json.loads(file.read_bytes())
    except ValueError as error:
        raise ValueError(f"{file} is not JSON: {error}") from None


def _read(file: BinaryIO, code: str) -> int:
    """Read one integer, of the type that `struct` calls `code`."""
    return int(struct.unpack(f"<{code}", file.read(struct.calcsize(code)))[0])


def _read_name(file: BinaryIO) -> str:
    return file.read(_read(file, "H")).rstrip(b"\0").decode(errors="replace")
