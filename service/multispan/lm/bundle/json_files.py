"""JSON files that carry a format version and are replaced in one step."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from multispan.errors import BundleError
from multispan.text.files.folders import completed


def read_versioned(path: Path, newest: int, if_missing: str) -> dict[str, Any]:
    """Read a JSON file whose format is at most `newest`. `if_missing` is the error for no file."""
    try:
        content = json.loads(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        raise BundleError(if_missing) from None
    except (OSError, ValueError, RecursionError) as error:
        raise BundleError(f"{path} is damaged: {error}") from None
    if not isinstance(content, dict) or not isinstance(content.get("format_version"), int):
        raise BundleError(f"{path} is damaged, or is not Multispan's: it has no format_version")
    if content["format_version"] > newest:
        raise BundleError(
            f"{path} has format version {content['format_version']}, which is newer than this "
            f"release reads ({newest}); upgrade Multispan"
        )
    return content


def write_json(path: Path, content: Mapping[str, Any]) -> None:
    """Replace a JSON file in one step, so that readers see the old one or the new, never a part."""
    try:
        with completed(path) as draft:
            draft.write_text(json.dumps(content, indent=1, allow_nan=False) + "\n")
            flush(draft)
    except OSError as error:
        raise BundleError(f"{path} cannot be written: {error.strerror}") from None


def flush(path: Path) -> None:
    """Wait until a file's content is on the disk."""
    with path.open("rb") as file:
        os.fsync(file.fileno())
