"""The tables that ship inside the package."""

import gzip
from pathlib import Path


def table_lines(file: Path) -> list[str]:
    """Read a gzipped table, less the lines of its licence, which begin with a semicolon."""
    return [
        line
        for line in gzip.decompress(file.read_bytes()).decode().split("\n")
        if line[:1] not in ";"
    ]
