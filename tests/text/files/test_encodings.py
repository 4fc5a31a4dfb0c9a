import bz2
import gzip
import lzma

import pytest

from multispan import InputError
from multispan.text.files.encodings import read_lines
from support import write

CLEAN = "café one\nnaïve two\n"


@pytest.mark.parametrize(
    "saved",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.encode("utf-16-le"),
        CLEAN.encode("utf-32"),
        CLEAN.replace("\n", "\r\n").encode(),
        CLEAN.replace("\n", "\r").encode(),
        CLEAN.replace("\nn", "\n\ufeffn").encode(),
        gzip.compress(CLEAN.encode("utf-16"), mtime=0),
        bz2.compress(CLEAN.encode()),
        lzma.compress(CLEAN.encode()),
    ],
    ids=range(11),
)
def test_files_as_people_save_them(tmp_path, saved):
    assert list(read_lines(write(tmp_path / "file", saved))) == ["café one", "naïve two"]


def test_a_code_page_is_asked_for_and_never_guessed(tmp_path):
    path = write(tmp_path / "old.txt", "plain\ncafé\n".encode("cp1252"))
    with pytest.raises(InputError, match=r"old.txt, line 2: byte 0xe9 .* --encoding"):
        list(read_lines(path))
    assert list(read_lines(path, "cp1252")) == ["plain", "café"]


def test_a_cut_off_archive_is_named(tmp_path):
    path = write(tmp_path / "cut.gz", gzip.compress(CLEAN.encode() * 99)[:-9])
    with pytest.raises(InputError, match=r"cut.gz.*cut off"):
        list(read_lines(path))
