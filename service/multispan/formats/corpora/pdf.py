"""The prose of a PDF, by way of pypdf."""

import io
import logging
import re
import warnings
from pathlib import Path

from multispan.errors import MultispanWarning
from multispan.formats.corpora.markup import NoProseError, without_addresses

_BROKEN_WORD = re.compile(r"(?<=[a-z])(?:-|\xad) ?\n(?=[a-z])")


def prose_of(path: Path, data: bytes) -> str:
    """Return the text of all pages, with words that a line's end broke joined again."""
    from pypdf import PdfReader
    from pypdf.errors import FileNotDecryptedError

    # It logs every oddity of a file that it reads well enough.
    logging.getLogger("pypdf").setLevel(logging.ERROR)
    try:
        pages = [page.extract_text() for page in PdfReader(io.BytesIO(data)).pages]
    except FileNotDecryptedError:
        raise NoProseError(
            path, None, "the PDF needs a password; save a copy without one"
        ) from None
    except Exception as error:  # A damaged file fails in pypdf with any built-in error.
        raise NoProseError(path, None, f"the PDF cannot be read: {str(error)[:200]}") from None
    text = "\n\n".join(pages).encode(errors="replace").decode().replace("\0", "")
    if not text.strip():
        message = f"{path}: the PDF has no text; if it is a scan, run OCR on it first"
        warnings.warn(message, MultispanWarning, stacklevel=2)
        return ""
    return without_addresses(_BROKEN_WORD.sub("", text))
