import unicodedata

import pytest
from hypothesis import given
from hypothesis import strategies as st

from multispan.text.normaliser import WrittenNormaliser
from multispan.text.sentences import sentences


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
    vocabulary = model.vocabulary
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
