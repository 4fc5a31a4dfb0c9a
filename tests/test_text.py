import bz2
import gzip
import lzma
import unicodedata

import pytest
from hypothesis import given
from hypothesis import strategies as st

from multispan import InputError
from multispan.files.encodings import read_lines
from multispan.formats.corpora.documents import read_documents
from multispan.model.model import bundle_of
from multispan.text.normaliser import WrittenNormaliser
from multispan.text.sentences import sentences
from support import write


@pytest.mark.parametrize(
    ("written", "words"),
    [
        ("“It’s the SHIP’s well-known mast,” he said.", "it's the ship's well known mast he said"),
        ("'tis the boys' 3.5 or 1,000.", "tis the boys 3.5 or 1,000"),
        (unicodedata.normalize("NFD", "Café Việt"), "café việt"),
        ("नमस्ते दुनिया।", "नमस्ते दुनिया"),
        ("今天ABC、コーヒー。", "今 天 abc コ ー ヒ ー"),
        ("<s> a [NOISE] <sil> b\0c [unk] </s>", "a b c <unk>"),
        ("soft\xadware\xa0ﬁle İzmir", "software file izmir"),
    ],
)
def test_words_of_format_1(written, words):
    assert WrittenNormaliser().words(written) == words.split()


@given(st.lists(st.text("aB' \n.`é", max_size=12), min_size=1, max_size=3))
def test_the_quick_path_agrees_with_the_normaliser(model, lines):
    vocabulary = bundle_of(model).vocabulary
    slow = vocabulary.encode([line + " ," for line in lines])
    assert vocabulary.encode(lines).tolist() == slow.tolist()
    assert vocabulary.encode([*lines, ","]).tolist()[:-1] == slow.tolist()


def test_prose_is_cut_at_sentences_and_not_at_line_breaks():
    prose = "CHAPTER ONE\n\nMr. Smith met J. Doe at\nthe quay. “Why?” he\nasked. It rained!"
    assert [" ".join(s.split()) for s in sentences(prose) if s.strip()] == [
        "CHAPTER ONE",
        "Mr. Smith met J. Doe at the quay.",
        "“Why?” he asked.",
        "It rained!",
    ]


def test_text_without_stops_is_cut_at_lines():
    assert sentences("the ship\n\nthe crew\n") == ["the ship", "the crew"]


@pytest.mark.parametrize("case", [str.upper, str.lower])
def test_spelled_letters_do_not_make_a_transcript_prose(case):
    lines = [case(line) for line in ("so we start", "the l. c. d. is here", "yeah")]
    assert sentences("\n".join(lines)) == lines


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


@pytest.mark.parametrize(
    "table",
    [
        'id,text\n1,"one, two"\n2,"three\nfour"\n',
        'My export\n\nID; Text\n1;one, two\n;\n2;"three\nfour"\n',
        'sep=,\r\ntext,id,\r\n"one, two",1,\r\n"three\r\nfour",2,\r\n',
    ],
)
def test_csv_corpus(tmp_path, table):
    assert list(read_documents(write(tmp_path / "c.csv", table))) == ["one, two", "three\nfour"]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("c.csv", "id,body\n1,x\n", "no column is named 'text'"),
        ("c.csv", "id,text\n1,one, two\n", "line 2: the row has 3 fields"),
        ("c.jsonl", '{"text": "a"}\n{"body": "b"}\n', "line 2: there is no 'text'"),
        ("c.jsonl", '{"text": "a"}\n{"text": \n', "line 2: this is not valid JSON"),
    ],
)
def test_a_bad_corpus_is_located(tmp_path, name, content, message):
    with pytest.raises(InputError, match=message):
        list(read_documents(write(tmp_path / name, content)))


def test_a_stray_quote_does_not_join_the_rows_of_a_tsv(tmp_path):
    path = write(tmp_path / "c.tsv", 'id\ttext\n1\t"Stop\n2\tit"\n \n')
    assert list(read_documents(path)) == ['"Stop', 'it"']
    assert list(read_documents(write(path, 'id\ttext\n1\t"Stop\nit"\n'))) == ["Stop\nit"]
