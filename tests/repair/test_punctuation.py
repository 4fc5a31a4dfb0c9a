"""Dictated marks and line breaks: English commands, and users' rules in any language."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from multispan import Hypothesis
from multispan.repair.rewriting import applied
from multispan.text.phrase_syntax import Term, parse_terms, rule_line
from support import cli

pytestmark = pytest.mark.filterwarnings("ignore::multispan.MultispanWarning")


def dictated(session, text, **options):
    best = session.rescore([Hypothesis(text)], spoken_punctuation=True, **options).best
    assert applied(text, best.repairs) == best.text
    return best.text


@pytest.mark.parametrize(
    ("heard", "written"),
    [
        ("good morning comma is it ready question mark", "Good morning, is it ready?"),
        ("Good morning, comma. Is it ready? Question mark.", "Good morning, is it ready?"),
        ("It is done, full stop. thank you exclamation mark.", "It is done. Thank you!"),
        ("Dear Ida, new paragraph, the keys came.", "Dear Ida,\n\nThe keys came."),
        ("Thank you period new line Ida", "Thank you.\nIda"),
        ("She wrote open quote come home close quote period", 'She wrote "come home".'),
        ('She wrote, open quote, "Come home." Close quote.', 'She wrote, "Come home."'),
        ("The fee open paren with tax close paren is $5 period", "The fee (with tax) is $5."),
        ("Bring these things colon tea semicolon milk", "Bring these things: tea; milk"),
        ("a long hyphen term plan", "a long-term plan"),
        ("We open at 9 a.m. period come early", "We open at 9 a.m. Come early"),
        ("Ask Acme Inc. comma then call me.", "Ask Acme Inc., then call me."),
        ("IT IS DONE PERIOD THANK YOU", "IT IS DONE. THANK YOU"),
        ("It is done period\nwe can go\ncomma I think\n", "It is done.\nWe can go,\nI think\n"),
        ("New paragraph.", "\n\n"),
        ("Comma, and then we left.", ", and then we left."),
        ("the notice period ends in June period", "The notice period ends in June."),
        ("Costs fell in the same period period", "Costs fell in the same period."),
    ],
)
def test_commands_are_written_with_their_spaces_and_capitals(english, heard, written):
    assert (
        dictated(english.session(), heard)
        == written
        == dictated(english.session(), heard, repair=True)
    )
    assert english.session().rescore([Hypothesis(heard)], repair=True).best.text == heard


@pytest.mark.parametrize(
    "text",
    [
        "They sell a new line of boots.",
        "She was treated for colon cancer.",
        "You left out a comma here.",
        "The train came to a full stop.",
        "Over a long period of time it wore away.",
        "See the period-end figures, and send me a quote.",
        "He is the quote unquote expert.",
        "Das ist die neue Periode, und der Comma ist nicht da.",
    ],
)
def test_the_same_words_as_words_stay(english, text):
    assert dictated(english.session(), text) == text


def test_a_listed_term_is_no_command(english):
    text = "We hired Blue Comma yesterday."
    assert (
        dictated(english.session(phrases=["Blue Comma"]), text)
        == text
        != dictated(english.session(), text)
    )


def test_an_utterance_follows_on_from_the_one_before(english):
    session = english.session(context="Some notes.")
    said = ["Dear Ida comma", "And all of you.", "Period.", "new paragraph", "the keys came"]
    written = []
    for text in said:
        written.append(dictated(session, text))
        session.commit(written[-1])
    assert written == ["Dear Ida,", "and all of you.", "", "\n\n", "The keys came"]


@pytest.mark.parametrize(
    ("rules", "heard", "written"),
    [
        ("comma -> ,\nquery -> ?", "Well comma is it so query?", "Well, is it so?"),
        ("break -> \\n", "Dear Ida, break, it came.", "Dear Ida,\nIt came."),
        ("sign off -> Yours,\\nIda", "Thanks. Sign off", "Thanks. Yours,\nIda"),
        ('inch -> "', "He said inch no inch to us.", 'He said "no" to us.'),
        (
            "Komma -> ,\nneue Zeile -> \\n\nPunkt -> .",
            "Liebe Ida Komma neue Zeile das ist nicht gut Punkt wir gehen.",
            "Liebe Ida,\ndas ist nicht gut. Wir gehen.",
        ),
        (
            "point d'interrogation -> ?",
            "Est-ce que vous êtes là, point d'interrogation.",
            "Est-ce que vous êtes là ?",
        ),
        ("逗号 -> ，\n句号 -> 。", "你好逗号我们走吧，句号。", "你好，我们走吧。"),
    ],
)
def test_a_rule_writes_a_mark_or_a_line_break(english, mended, rules, heard, written):
    assert mended(heard, rules) == written == mended(written, rules)
    if "sign off" not in rules:
        assert dictated(english.session(phrases=[rules]), heard) == written


@pytest.mark.parametrize("written", [*",;:.-#(\"'", "\n", "\n\n", ".\n", "...", "C:\\new", "\\nu"])
def test_a_rule_for_a_mark_reads_back_as_itself(written):
    rule = Term(written, ("some words",))
    assert parse_terms([rule_line(rule)]) == [rule]


WHO = "nurse doctor porter driver cook manager owner baker lawyer teacher mayor pilot"
CUE = "1\n00:00:01,000 --> 00:00:04,000\n{}\n"


@pytest.mark.parametrize(
    ("name", "heard", "written"),
    [
        ("a.txt", "Hi Ida, new paragraph, it came.\r\n", "Hi Ida,\r\n\r\nIt came.\r\n"),
        (
            "a.txt",
            "Is it so. Question mark. We go. Comma, and soon.\n",
            "Is it so? We go, and soon.\n",
        ),
        (
            "a.txt",
            "It is done period\nwe can go\ncomma I think\n",
            "It is done.\nWe can go,\nI think\n",
        ),
        ("a.txt", "Hi Ida comma new paragraph\nit came\n", "Hi Ida,\n\nIt came\n"),
        ("a.srt", CUE.format("Hi Ida, new paragraph, it came."), CUE.format("Hi Ida,\nIt came.")),
    ],
)
def test_marks_and_line_breaks_are_written_into_a_file(tmp_path, name, heard, written):
    (file := tmp_path / name).write_bytes(heard.encode())
    cli("repair", file, "--spoken-punctuation", "--out", tmp_path / "out")
    assert (tmp_path / "out" / name).read_bytes() == written.encode()


def test_a_long_transcript_is_never_cut_beside_a_command(tmp_path):
    sentences = [f"we spoke to the {who} about it" for who in WHO.split()]
    (file := tmp_path / "a.txt").write_text("".join(f"{each} period " for each in sentences))
    written = cli("repair", file, "--spoken-punctuation").stdout
    assert written.strip() == " ".join(f"{each.capitalize()}." for each in sentences)


def test_words_keep_their_times_over_http(server):
    body = {"hypotheses": [{"text": "go comma now", "times": [[0, 1], [1, 2], [2, 3]]}]}
    answer = server.ok("/v1/rescore", **body, spoken_punctuation=True, confidence=True)
    assert [(w["word"], w["start"]) for w in answer["words"]] == [("go,", 0), ("now", 2)]


PARTS = """comma|period|Question mark|new line|new paragraph|open quote|close quote|open paren|dash
|hyphen|stop|um|we|Left|$5|.5|a.m.|,|.|?|"|-|\n|天|<i>|[x]"""


@given(
    st.lists(
        st.tuples(st.sampled_from(PARTS.split("|")), st.sampled_from([" ", " ", ", "])), max_size=9
    )
)
def test_any_mix_is_reported_whole_and_loses_no_other_word(english, parts):
    text = "".join(map("".join, parts))
    heard = Hypothesis(text, times=tuple((n, n + 1) for n in range(len(text.split()))))
    options = {"spoken_punctuation": True, "drop_fillers": True, "confidence": True}
    best = english.session(phrases=["stop -> ."]).rescore([heard], **options).best
    assert applied(text, best.repairs) == best.text
    for word in ("left", "$5", ".5", "天", "<i>", "[x]"):
        assert best.text.lower().count(word) == text.lower().count(word)
