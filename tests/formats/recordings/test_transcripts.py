"""Whole recordings, as plain text and CTM."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

import multispan
import toy
from lattice_texts import FORK
from multispan import Hypothesis, InputError, MultispanWarning, Utterance, read_utterances
from multispan.formats.recordings.segmenting import cut_transcript
from multispan.text.letters import pieces
from support import FORMATS, cli, json_lines, needs_data, write

BOLD = ["--repair", "--repair-threshold", 0.1]
LINES = toy.documents(1, seed=3, sentences=30)[0].split("\n")


@given(
    st.lists(
        st.sampled_from(["the ship", " ", "\n", ". ", "Mr. ", "天。", "$5 ", "a " * 60, "--"]),
        max_size=25,
    )
)
def test_sentences_join_up_again_exactly(model, parts):
    text = "".join(parts)
    times = tuple((n, n + 1) for n in range(len(text.split())))
    sentences = cut_transcript(model.session().context.scorer, Hypothesis(text, times=times))
    assert "".join(sentence.text for sentence in sentences) == text
    assert all(len(s.times or ()) == len(pieces(s.text)) <= 45 for s in sentences)


def test_text_with_no_punctuation_is_cut_where_sentences_end(model):
    cut = cut_transcript(model.session().context.scorer, Hypothesis(" ".join(LINES)))
    ends = {len(" ".join(LINES[:count]).split()) for count in range(len(LINES) + 1)}
    assert len(cut) > 3
    assert {len("".join(s.text for s in cut[:count]).split()) for count in range(len(cut))} <= ends


@pytest.mark.parametrize("joiner", [" ", ".\n"])
def test_a_transcript_is_repaired_and_put_back_together(model, tmp_path, joiner):
    right = joiner.join([*LINES, "we saw the captain by the deck", *LINES])
    wrong = right.replace("we saw the captain by the deck", "we saw the captin by the deck")
    path = write(tmp_path / "in" / "log book.txt", wrong + "\n")
    references = write(tmp_path / "in" / "ref.txt", f"log_book {' '.join(right.split())}\n")
    (record,) = json_lines(cli("rescore", path, "--model", model.path, *BOLD).stdout)
    assert (record["id"], record["text"]) == ("log_book", right)
    assert {wrong[r["start"] : r["end"]] for r in record["repairs"]} == {"captin"}
    flags = ["--ref", references, "--phrases", write(tmp_path / "p", "the captain\n"), "--json"]
    systems = json.loads(cli("evaluate", path.parent, "--model", model.path, *BOLD, *flags).stdout)[
        "systems"
    ]
    errors, listed = wrong.count("captin"), right.count("the captain")
    assert (systems["none"]["errors"], systems["multispan"]["errors"]) == (errors, 0)
    assert systems["none"]["phrase_recall"] == pytest.approx(100 * (1 - errors / listed))
    assert systems["multispan"]["phrase_recall"] == systems["multispan"]["phrase_precision"] == 100


def test_a_ctm_keeps_its_channels_and_times(model, tmp_path):
    words = ["we", "saw", "the", "cap", "tain", "by", "the", "deck"]
    rows = [f"call {c} {n}.00 0.50 {w} 0.9\n" for c in "AB" for n, w in enumerate(words)]
    path = write(tmp_path / "call.ctm", ";; a comment\n" + "".join(rows[::-1]))
    rule = ["--repair", "--phrases", write(tmp_path / "terms.txt", "cap tain -> captain")]
    printed = cli("rescore", path, "--model", model.path, *rule, "--output-format", "ctm").stdout
    found = [line.split()[:5] for line in printed.splitlines()]
    assert found[2:4] == [
        ["call", "A", "2.000", "0.500", "the"],
        ["call", "A", "3.000", "1.500", "captain"],
    ]
    assert "".join(row[1] for row in found) == "A" * 7 + "B" * 7
    with pytest.raises(InputError, match="line 2: the time"):
        read_utterances(write(path, rows[0] + "call A x 0.5 the\n"))


def test_lines_with_ids_and_notes_beside_lattices_are_not_taken_for_a_transcript(tmp_path):
    found = read_utterances(write(tmp_path / "out.txt", "talk-1 the ship\ntalk-2 a crew\n"))
    assert [(u.id, u.hypotheses[0].text) for u in found] == [
        ("talk-1", "the ship"),
        ("talk-2", "a crew"),
    ]
    write(tmp_path / "a.slf", FORK)
    with pytest.warns(MultispanWarning, match="out.txt"):
        assert [u.id for u in read_utterances(tmp_path)] == ["a"]


@pytest.mark.filterwarnings("ignore::multispan.MultispanWarning")
def test_a_whole_recording_mends_a_name_from_its_later_uses(english):
    def repaired(text, **options):
        utterance = Utterance("u", [Hypothesis(text)], is_transcript=True)
        options |= {"repair": True, "repair_threshold": 0.4}
        return multispan.rescore(english, [utterance], **options)[0].best.text

    later = "Then Kristoffersen spoke. We thanked Kristoffersen. It was Kristoffersen who left."
    first = "We met Kristofersen there."
    assert repaired(f"{first} {later}").startswith(first)
    assert (
        repaired(f"{first} {later}", whole_recording=True) == f"We met Kristoffersen there. {later}"
    )
    two = "Martina rang Martine. Then Martina left, and Martina's aunt came."
    assert repaired(two, whole_recording=True) == two


@needs_data
def test_a_real_ctm_comes_back_word_for_word_without_repair(model):
    path = next((FORMATS.parent / "earnings").glob("*.ctm"))
    printed = cli("rescore", path, "--model", model.path, "--output-format", "ctm").stdout
    found, given = (
        [line.split() for line in text.splitlines()] for text in (printed, path.read_text())
    )
    spoken = [row for row in given if not row[4].startswith("<") or row[4] == "<unk>"]
    assert [(r[1], float(r[2]), r[4]) for r in found] == [(r[1], float(r[2]), r[4]) for r in spoken]
