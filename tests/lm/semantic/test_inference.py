"""From an utterance to the nearest action."""

import pytest

from multispan import Classifier, InputError
from multispan.formats.corpora.examples import read_examples
from support import cli, json_lines, write

EXAMPLES = [
    ("icons-to-list", "change icons to list"),
    ("list-to-icons", "change list to icons"),
    ("time", "what time is it"),
    ("time", "tell me the time"),
    ("mail", "check my mail, please"),
]


def test_word_order_tells_actions_apart():
    classifier = Classifier(EXAMPLES)
    assert classifier.classify("switch icons to list")[0].action == "icons-to-list"
    assert classifier.classify("switch list to icons")[0].action == "list-to-icons"
    assert classifier.classify("Do you have the time?")[0].action == "time"
    assert classifier.classify("zebra") == []


def test_dictation_is_no_action_and_case_makes_no_second_one():
    ways = {"OPEN": "open a new window", "open": "make another window", "close": "close the window"}
    classifier = Classifier(ways.items())
    assert classifier.actions == ["OPEN", "close"]
    for dictated in ("i would like a sandwich", "the patient has another appointment on monday"):
        assert classifier.classify(dictated) == []
    assert classifier.classify("could you kindly close it for me")[0].action == "close"


@pytest.mark.parametrize(
    "content",
    [
        "".join(f"{action}\t{text}\n" for action, text in EXAMPLES),
        "Text,Label\n" + "".join(f'"{text}",{action}\n' for action, text in EXAMPLES),
        [{"action": action, "text": text} for action, text in EXAMPLES],
    ],
    ids=["tsv", "csv", "jsonl"],
)
def test_examples_are_read_from_each_kind_of_file(tmp_path, content):
    assert read_examples(write(tmp_path / "examples", content)) == EXAMPLES


def test_an_example_without_its_text_is_located(tmp_path):
    with pytest.raises(InputError, match="line 4"):
        read_examples(write(tmp_path / "e.tsv", "a\tone\nb\ttwo\nc\tthree\nd\n"))


def test_unnamed_columns_in_the_other_order_are_not_misread(tmp_path):
    with pytest.raises(InputError, match="the text seems to come first"):
        read_examples(write(tmp_path / "e.tsv", "".join(f"{t}\t{a}\n" for a, t in EXAMPLES)))


def test_the_classify_command(tmp_path):
    examples = write(tmp_path / "e.jsonl", [{"action": a, "text": t} for a, t in EXAMPLES])
    found = json_lines(cli("classify", "--examples", examples, input="any mail\nzebra\n").stdout)
    assert [record["action"] for record in found] == ["mail", None]
