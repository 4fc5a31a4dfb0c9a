import bz2
import csv
import gzip
import lzma

import pytest

from multispan import InputError, MultispanWarning, read_utterances
from multispan.formats.corpora.documents import read_documents
from multispan.text.files.encodings import exact_text, read_lines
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


@pytest.mark.parametrize("packed", [bytes, gzip.compress])
@pytest.mark.parametrize("text", ["João took 10 µg", "It’s naïve", "Björn Sætre"])
def test_western_text_is_recognised_with_a_warning(tmp_path, packed, text):
    path = write(tmp_path / "named.gz", packed(text.encode("cp1252")))
    with pytest.warns(MultispanWarning, match="read as Windows-1252"):
        assert list(read_lines(path)) == [text]


def test_another_code_page_is_asked_for(tmp_path):
    path = write(tmp_path / "old.txt", "plain\nПривет\n".encode("cp1251"))
    with pytest.raises(InputError, match=r"old.txt, line 2: byte 0xcf .* --encoding"):
        list(read_lines(path))
    assert list(read_lines(path, "cp1251")) == ["plain", "Привет"]


def test_a_compressed_transcript_opens_as_a_plain_one_does(tmp_path):
    cue = "1\n00:00:01,000 --> 00:00:02,000\nThe café is open\n".encode("cp1252")
    with pytest.warns(MultispanWarning, match="Windows-1252"):
        (read,) = read_utterances(write(tmp_path / "talk.srt.gz", gzip.compress(cue)))
    assert read.hypotheses[0].text == "The café is open"


def test_a_stated_encoding_beats_a_pages_own(tmp_path):
    page = '<html><meta charset="windows-1252"><p>Łódź</p>'.encode("cp1250")
    assert "Łódź" in next(read_documents(write(tmp_path / "a.html", page), "cp1250"))


def test_damaged_utf_8_is_refused_at_its_line(tmp_path):
    path = write(tmp_path / "mixed.txt", "naïve\n".encode() + "café\n".encode("cp1252"))
    with pytest.raises(InputError, match=r"mixed.txt, line 2: byte 0xe9 .* --encoding"):
        list(read_lines(path))


@pytest.mark.parametrize("codec", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_marked_text_is_encoded_again_to_its_own_bytes(codec):
    saved = f"\ufeff{CLEAN}".encode(codec)
    assert exact_text(saved, None) == (f"\ufeff{CLEAN}", codec)


def test_a_long_cell_is_read_and_the_processes_own_limit_stays(tmp_path):
    path = write(tmp_path / "a.csv", "id,text\n1," + "word " * 50_000)
    assert len(next(read_documents(path)).split()) == 50_000
    assert csv.field_size_limit() == 131_072


def test_a_cut_off_archive_is_named(tmp_path):
    path = write(tmp_path / "cut.gz", gzip.compress(CLEAN.encode() * 99)[:-9])
    with pytest.raises(InputError, match=r"cut.gz.*cut off"):
        list(read_lines(path))
