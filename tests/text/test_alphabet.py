import json

import pytest

from multispan import InputError
from multispan.text.alphabet import Alphabet
from multispan.text.token_files import read_tokens
from spelling import LETTERS, byte_level
from support import write


@pytest.mark.parametrize(
    ("tokens", "written"),
    [
        (["<pad>", "<s>", "A", "|", "B", "[UNK]"], "A B"),
        (["", "a", " ", "b"], "a b"),
        (["<blank>", "a", "<space>", "b", "<sos/eos>"], "a b"),
        (["<unk>", "▁caf", "<0xC3>", "<0xA9>", "▁", "|", "#0"], " café |"),
        (["<|endoftext|>", "Ġcaf", "Ã", "©", "Ċ", "##", "<|0.00|>"], " café ##"),
        ([b" caf", b"\xc3", b"\xa9", b" au"], " café au"),
        (["[CLS]", "to", "##day", "we"], " today we"),
        (["to@@", "day", "we"], "today we "),
        (["to", "day</w>", "we</w>"], "today we "),
        (["<eps>", "set", "sail"], " set  sail "),
        (["<blk>", "你", "好", "吗"], "你好吗"),
        (["Ġ", "e", "|", "ħ"], "Ġe ħ"),
        ({"b": 3, "|": 2, "a": 0}, "a b"),
    ],
)
def test_each_convention_is_worked_out(tokens, written):
    assert b"".join(Alphabet.of(tokens).writes).decode() == written


def test_byte_level_tokens_are_those_of_the_tokenizers_package():
    from tokenizers.pre_tokenizers import ByteLevel

    text = " naïve\tΩ 你"
    tokens = [token for token, _ in ByteLevel(add_prefix_space=False).pre_tokenize_str(text)]
    assert "".join(tokens) == byte_level(text.encode())
    assert b"".join(Alphabet.of(tokens).writes).decode() == text.replace("\t", " ")


@pytest.mark.parametrize(
    ("tokens", "cause"),
    [
        ([], "from 1 to"),
        ([1, 2], "list of strings"),
        (None, "list of strings"),
        (
            [*LETTERS[3:], *(a + b for a in "bcdfghklmn" for b in "aeiou")],
            "none marks a word's end",
        ),
        (["▁to", "▁we", "##day", "##re"], "some are marked by ▁ and some by ##"),
        ({"a": 0, "b": 0}, "have one id"),
        ({"a": -1}, "whole number"),
    ],
)
def test_a_list_that_fits_no_convention_is_refused(tokens, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        Alphabet.of(tokens)
    assert refusal.value.field == "tokens"


@pytest.mark.parametrize(
    "content",
    [
        '{"a": 2, "<pad>": 0, "|": 1}',
        '["<pad>", " ", "a"]',
        '{"labels": ["", " ", "a"], "is_bpe": false}',
        '{"0": "<pad>", "1": "|", "2": "a"}',
        json.dumps(
            {"model": {"vocab": {"|": 1, "a": 2}}, "added_tokens": [{"id": 0, "content": "<b>"}]}
        ),
        "<blk> 0\r\na 2\r\n| 1\r\n",
        "\ufeff<blk>\t0\n  1\na 2\n\n",
        "<blk>\n \na\n",
        "<unk>\t0\n▁\t-1.5\na\t-2.25\n",
    ],
)
def test_files_of_tokens(tmp_path, content):
    assert Alphabet.of(write(tmp_path / "tokens", content)).writes == [b"", b" ", b"a"]


def test_a_damaged_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"vocab.json: .* not valid JSON.*line 2"):
        Alphabet.of(write(tmp_path / "vocab.json", '{"a": 0,\n "b" 1}'))


def test_a_line_of_spaces_does_not_hide_the_ids(tmp_path):
    assert read_tokens(write(tmp_path / "tokens.txt", "<blk> 0\n  \na 1\n")).names == ["<blk>", "a"]


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [("tokens.txt", "\n", "no tokens"), ("vocab.json", '// saved\n{"a": 0}', "not valid JSON")],
)
def test_a_file_that_is_empty_or_is_not_json_gets_its_cause(tmp_path, name, text, cause):
    with pytest.raises(InputError, match=f"{name}.*{cause}"):
        read_tokens(write(tmp_path / name, text))
