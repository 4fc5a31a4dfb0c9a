import contextlib
import gzip
import json
import logging
import math

import kenlm
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lattice_texts import FORK
from multispan import InputError, MultispanWarning, read_utterances
from multispan.formats.corpora.documents import read_documents
from multispan.formats.corpora.examples import read_examples
from multispan.formats.recordings.batch import spoken_order
from multispan.lm.ngram.kenlm_engine import Kenlm
from support import FIXTURES, FORMATS, cli, json_lines, needs_data, write

LN_10, BYTELOG = math.log(10), 1024 / 10000.5
TIMED = "(-100) the ( st: 0.1 et: 0.3 g: -20 a: -30 ) dh ( st: 0.1 et: 0.2 g: 0 a: -9 ) "
AWS_WORD = {"type": "pronunciation", "confidence": "0.8", "start_time": "1", "end_time": "2"}
AWS_CHOICES = [
    {
        "transcript": "The ship.",
        "items": [AWS_WORD, AWS_WORD, {"type": "punctuation", "confidence": "0.0"}],
    },
    {"transcript": "", "items": []},
]

# Each format's files, any options, and the first utterance's id and (text, score, language) rows.
SAMPLES = {
    "jsonl": (
        {
            "a.jsonl": '{"id": "u-1", "hyps": [{"text": "the ship", "score": -1.5}, '
            '{"text": "", "score": -2}]}\n'
        },
        {},
        "u-1",
        [("the ship", -1.5, 0), ("", -2, 0)],
    ),
    "espnet": (
        {
            "output.1/1best_recog/text": "u-1 the ship\nu-2 a\n",
            "output.1/1best_recog/score": "u-1 tensor(-1.5, device='cuda:0')\nu-2 -1\n",
            "output.1/2best_recog/text": "u-1\n",
            "output.1/2best_recog/score": "u-1 tensor(-2.)\n",
        },
        {},
        "u-1",
        [("the ship", -1.5, 0), ("", -2, 0)],
    ),
    "kaldi-linear": (
        {
            "text": "u-1-1 4 5\nu-1-2\n",
            "ac_cost": "u-1-2 30\nu-1-1 20\n",
            "lm_cost": "u-1-1 1\nu-1-2 2\n",
            "words.txt": "<eps> 0\nthe 4\nship 5\n",
        },
        {"acoustic_scale": 0.1},
        "u-1",
        [("the ship", -3, -1), ("", -5, -2)],
    ),
    "srilm": (
        {"u-1.score": "-10 -2 2 <s> the -pau- ship </s>\n-11 -1 0\n"},
        {},
        "u-1",
        [("the ship", -12 * LN_10, -2 * LN_10), ("", -12 * LN_10, -LN_10)],
    ),
    "srilm 1.0": (
        {"u-1": "NBestList1.0\n(-100) the ship\n"},
        {},
        "u-1",
        [("the ship", -100 * BYTELOG, 0)],
    ),
    "srilm 2.0": (
        {"u-1": f"NBestList2.0\n{TIMED}ship ( st: 0.3 et: 0.6 g: -10 a: -40 )\n"},
        {},
        "u-1",
        [("the ship", -100 * BYTELOG, -30 * BYTELOG)],
    ),
    "nemo": (
        {"u.tsv": "\t-1.5\nthe ship\t-2\na\t-1\nb\t-2\n"},
        {"beam_size": 2},
        "u-1",
        [("", -1.5, 0), ("the ship", -2, 0)],
    ),
    "vosk": (
        {
            "u.json": '{"partial": "the"}\n{\n '
            '"alternatives": [{"text": " the ship", "confidence": 228.5}]\n}{"text": ""}'
        },
        {},
        "u-1",
        [("the ship", 228.5, 0)],
    ),
    "azure": (
        {
            "u.json": '{"NBest": [{"Lexical": "a", "Confidence": 0.25}, '
            '{"Lexical": "b", "Confidence": 1}]}'
        },
        {},
        "u-1",
        [("a", math.log(0.25), 0), ("b", math.log(0.25), 0)],
    ),
    "aws": (
        {
            "u.json": json.dumps(
                {
                    "results": {
                        "segments": [
                            {"start_time": "1", "end_time": "2", "alternatives": AWS_CHOICES}
                        ]
                    }
                }
            )
        },
        {},
        "u-1",
        [("The ship.", math.log(0.64), 0), ("", math.log(0.04), 0)],
    ),
}


def laid_out(folder, files, saved=str.encode):
    paths = [write(folder / name, saved(content)) for name, content in files.items()]
    return paths[0] if len(paths) == 1 else folder


@pytest.mark.parametrize(
    "saved",
    [
        str.encode,
        lambda text: gzip.compress(text.encode()),
        lambda text: ("\n" + text).replace("\n", "\r\n\r\n").encode("utf-16"),
    ],
    ids=["plain", "gzip", "windows"],
)
@pytest.mark.parametrize("name", SAMPLES)
def test_each_format_is_recognised_and_converted_to_natural_logs(tmp_path, name, saved):
    files, options, first_id, rows = SAMPLES[name]
    path = laid_out(tmp_path, files, saved)
    for named in (None, name.split()[0]):
        first = read_utterances(path, format=named, **options)[0]
        assert (first.id, [h.text for h in first.hypotheses]) == (
            first_id,
            [row[0] for row in rows],
        )
        scores = [value for h in first.hypotheses for value in (h.score, h.language)]
        assert scores == pytest.approx([value for row in rows for value in row[1:]])


def test_lists_of_unequal_length_stay_with_their_utterances(tmp_path):
    utterances = read_utterances(laid_out(tmp_path, SAMPLES["espnet"][0]))
    assert [(u.id, len(u.hypotheses)) for u in utterances] == [("u-1", 2), ("u-2", 1)]
    with pytest.raises(InputError, match="4 rows do not make lists of 3"):
        read_utterances(laid_out(tmp_path / "n", SAMPLES["nemo"][0]), beam_size=3)


@pytest.mark.parametrize(
    ("files", "options"),
    [
        ({"u": "-9 -inf 1 a\n-9 -190 1 b\n"}, {}),
        ({"u": "-10 -inf 1 a\n-9 -inf 1 b\n"}, {}),
        ({"u.tsv": "a\t-inf\nb\t-900\n"}, {"beam_size": 2}),
    ],
)
def test_a_probability_of_zero_ranks_last(tmp_path, files, options):
    worse, better = read_utterances(laid_out(tmp_path, files), **options)[0].hypotheses
    assert -math.inf < worse.score < better.score


def test_a_last_phone_with_no_length_is_not_a_word(tmp_path):
    line = f"NBestList2.0\n{TIMED}ax ( st: 0.3 et: 0.3 g: 0 a: -9 )\n"
    assert read_utterances(write(tmp_path / "u", line))[0].hypotheses[0].text == "the"


def test_kaldi_tables_of_several_jobs_with_fillers_and_the_old_model(tmp_path):
    for job in (1, 2):
        write(tmp_path / f"words.{job}", f"u-{job}-1 !SIL THE SHIP\n")
        write(tmp_path / f"ac_cost.{job}", f"u-{job}-1 {10 * job}\n")
        write(tmp_path / f"lm_cost.{job}", f"u-{job}-1 1\n")
    found = [u.hypotheses[0] for u in read_utterances(tmp_path, old_lm=FIXTURES / "small.arpa")]
    assert [(h.text, h.score) for h in found] == [("THE SHIP", -11), ("THE SHIP", -21)]
    peer = kenlm.Model(str(FIXTURES / "small.arpa"))
    assert found[0].language == pytest.approx(LN_10 * peer.score("THE SHIP"))
    assert [u.id for u in read_utterances(tmp_path / "words.2")] == ["u-2"]


def test_no_file_is_dropped_or_mistaken_for_its_name(tmp_path):
    names = ["license_plate-1", "lm_talk-1", "news_9am-1", "segments_1", "sources_of_energy-1"]
    for name in names:
        write(tmp_path / f"{name}.slf", FORK)
    write(tmp_path / "LICENSE.txt", "Free to use.")
    assert [u.id for u in read_utterances(tmp_path)] == names


def test_two_decoding_runs_are_not_merged(tmp_path):
    for run in ("a", "b"):
        laid_out(tmp_path / run, SAMPLES["espnet"][0])
    with pytest.raises(InputError, match=r"'u-1' is also in .*one decoding run"):
        read_utterances(tmp_path)


def test_a_repeated_id_is_reported_and_overwrites_nothing(model, tmp_path):
    for folder in ("a", "b"):
        write(tmp_path / "in" / folder / "u-1.slf", FORK)
    out = tmp_path / "out"
    done = cli("rescore", tmp_path / "in", "--model", model.path, "--lattice-out", out)
    assert "more than one utterance (1 in all); the first is 'u-1'" in done.stderr
    assert len(list(out.iterdir())) == 2


def test_ctm_keeps_utterances_and_channels_apart(model, tmp_path):
    results = [{"alternatives": [{"text": t, "confidence": 1}]} for t in ("the ship", "a crew")]
    write(tmp_path / "v.json", results)
    phrases = [
        {
            "channel": channel,
            "offsetInTicks": 0,
            "durationInTicks": 1e7,
            "nBest": [{"lexical": said, "confidence": 1}],
        }
        for channel, said in enumerate(("the sale", "a price"))
    ]
    write(tmp_path / "z.json", [{"recognizedPhrases": phrases}])
    ctm = cli("rescore", tmp_path, "--model", model.path, "--output-format", "ctm").stdout
    rows = [line.split() for line in ctm.splitlines()]
    assert " ".join(row[4] for row in rows) == "the ship a crew the sale a price"
    assert "".join(row[1] for row in rows) == "11111122"


def test_nemo_takes_ids_and_references_from_its_manifest(tmp_path):
    manifest = write(
        tmp_path / "m.json", [{"audio_filepath": f"/a/x-{n}.wav", "text": "a"} for n in (1, 2)]
    )
    found = read_utterances(laid_out(tmp_path, SAMPLES["nemo"][0]), manifest=manifest)
    assert [(u.id, u.doc, u.reference) for u in found] == [("x-1", "x", "a"), ("x-2", "x", "a")]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            '{"NBest": [{"Lexical": "a", "Confidence": 7}]}',
            "line 1: a confidence must be from 0 to 1",
        ),
        (
            '{"hyps": [{"text": "a", "score": 1}]}\n{"hyps": [{"text": "a", "score": NaN}]}',
            "line 2: the score",
        ),
        ('{"hyps": [{"text": "a", "score": 1}]}\n\n{"hyps": 3}', "line 3: expected"),
        ('{"hyps": [{"score": 1}]}', "line 1: 'text' is missing"),
        ('{"hyps": [{"text": "a", "score": 1}]}\n{"hyps": [', "line 2: this is not valid JSON"),
        ("the ship\t-1\n", "--beam-size or --manifest"),
        ("the ship sailed\nthe crew\n", "not recognised; name it with --format"),
    ],
)
def test_bad_input_is_located(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read_utterances(write(tmp_path / "input", content))


def lists(folder, *ids):
    return write(folder / "in.jsonl", [{"id": i, "hyps": [{"text": "a", "score": 0}]} for i in ids])


@pytest.mark.parametrize(
    "references", ["u-2\nu-1 the (big) ship\n", "(u-2)\nthe (big) ship (u-1)\n"]
)
def test_references(tmp_path, references):
    found = read_utterances(
        lists(tmp_path, "u-1", "u-2"), references=write(tmp_path / "ref", references)
    )
    assert [utterance.reference for utterance in found] == ["the (big) ship", ""]


def test_references_with_no_utterance_are_reported(tmp_path):
    with pytest.warns(MultispanWarning, match=r"1 of the 2 references .* the first is 'u-2'"):
        read_utterances(lists(tmp_path, "u-1"), references=write(tmp_path / "r", "u-1 a\nu-2 b\n"))


def test_a_first_word_is_never_taken_for_an_id(tmp_path):
    with pytest.raises(InputError, match="no reference for 'u-1'; each line must be"):
        read_utterances(lists(tmp_path, "u-1"), references=write(tmp_path / "ref", "the ship\n"))
    found = read_utterances(
        lists(tmp_path, "a"), references=write(tmp_path / "trn", "a ship (a)\n")
    )
    assert found[0].reference == "a ship"


def test_grouping_is_reported_and_can_be_set(tmp_path, caplog):
    path = lists(tmp_path, "a-x-10", "b-x-1", "a-x-9", "a-y-1")
    with caplog.at_level(logging.INFO, "multispan"):
        assert sorted(spoken_order(read_utterances(path))) == [[1], [2, 0], [3]]
    assert "grouped into 3 documents by id less its last number" in caplog.text
    assert spoken_order(read_utterances(path, doc_pattern="^(.)-")) == [[2, 0, 3], [1]]
    segments = write(
        tmp_path / "segments", "a-x-10 r 3 4\nb-x-1 r 1 2\na-x-9 r 10 11\na-y-1 s 20 21\n"
    )
    assert spoken_order(read_utterances(path, segments=segments)) == [[1, 0, 2], [3]]


@needs_data
def test_espnet_gives_the_same_output_as_the_native_file(model, tmp_path):
    from_folder = cli("rescore", FORMATS / "espnet", "--model", model.path).stdout
    ids = {record["id"] for record in json_lines(from_folder)}
    with gzip.open(FORMATS.parent / "librispeech-10best" / "dev_other.jsonl.gz") as lines:
        same = write(tmp_path / "same.jsonl", [r for r in map(json.loads, lines) if r["id"] in ids])
    assert len(ids) > 700
    assert cli("rescore", same, "--model", model.path).stdout == from_folder


@needs_data
@pytest.mark.parametrize(
    ("folder", "count", "start"), [("json-aws", 26, 7.94), ("json-azure", 5, 0.69)]
)
def test_real_cloud_responses_are_read(folder, count, start):
    found = read_utterances(FORMATS / folder)
    assert (len(found), found[1].start) == (count, start)
    assert all(h.score <= 0 and h.text for u in found for h in u.hypotheses)


@needs_data
def test_the_first_pass_is_the_transcript_that_aws_chose(model):
    for utterance in read_utterances(FORMATS / "json-aws"):
        assert model.session(method="none").rescore(utterance.hypotheses).best.index == 0


SPLINTERS = ["", " ", "\n", "\t", "-", "0", "9" * 30, "1e999", "nan", ",", "=", '"', "[", "]", "{}"]
SPLINTERS += ["null", "\\", "(", ")", "²", "\0", "\\ud800", "J=9 S=0 E=0", "base=0\n", "true"]
edits = st.lists(
    st.tuples(st.floats(0, 1), st.integers(0, 12), st.sampled_from(SPLINTERS)),
    min_size=1,
    max_size=3,
)


def damaged(text, changes):
    for where, length, splinter in changes:
        at = int(where * len(text))
        text = text[:at] + splinter + text[at + length :]
    return text


@contextlib.contextmanager
def result_or_located_error(folder):
    try:
        yield
    except InputError as error:
        assert str(folder) in str(error)


FUZZED = {name: sample[:2] for name, sample in SAMPLES.items()} | {
    "slf": ({"u.slf": "lmscale=2 base=10\n" + FORK}, {}),
    "kaldi-lattice": ({"u.lat": "u\n0 1 the 1,2,3_4\n1 2 7 a 1,2\n1 1,1,\n2\n\nv\n0\n"}, {}),
}


@pytest.mark.filterwarnings("ignore::multispan.MultispanWarning")
@pytest.mark.parametrize("name", FUZZED)
@given(changes=edits, victim=st.integers(0, 3), named=st.booleans())
def test_a_damaged_input_gives_a_result_or_a_located_error(
    model, tmp_path, name, changes, victim, named
):
    files, options = FUZZED[name]
    chosen = list(files)[victim % len(files)]
    path = laid_out(tmp_path, files | {chosen: damaged(files[chosen], changes)})
    with result_or_located_error(tmp_path):
        for u in read_utterances(path, format=name.split()[0] if named else None, **options):
            session = model.session()
            ranking = (
                session.rescore_lattice(u.lattice) if u.lattice else session.rescore(u.hypotheses)
            )
            assert math.isfinite(ranking.best.total)


@pytest.mark.filterwarnings("ignore::multispan.MultispanWarning")
@pytest.mark.parametrize(
    ("name", "text", "read"),
    [
        ("m.arpa", (FIXTURES / "small.arpa").read_text(), Kenlm.from_any),
        ("c.csv", 'id,text\n1,"a, b"\n2,c\n', lambda path: list(read_documents(path))),
        ("c.jsonl", '{"text": "a"}\n{"text": "b"}\n', lambda path: list(read_documents(path))),
        ("e.csv", 'action,text\na,"b, c"\nd,e\n', read_examples),
        ("ref", "a b (u)\nc (v)\n", lambda p: read_utterances(lists(p.parent, "u"), references=p)),
        ("segments", "u r 0 1\n", lambda p: read_utterances(lists(p.parent, "u"), segments=p)),
    ],
    ids=["arpa", "csv", "jsonl", "examples", "references", "segments"],
)
@given(changes=edits)
def test_other_damaged_files_give_a_result_or_a_located_error(tmp_path, name, text, read, changes):
    with result_or_located_error(tmp_path):
        read(write(tmp_path / name, damaged(text, changes)))


def test_text_before_the_first_label_is_speech(tmp_path):
    write(tmp_path / "call.txt", "Welcome, all.\nIlsa: Thank you.\nIvo: Good morning.\n")
    write(tmp_path / "memo.txt", "This one has no labels at all.\n")
    texts = [utterance.hypotheses[0].text for utterance in read_utterances(tmp_path)]
    assert texts == [
        "Welcome, all.",
        "Thank you.",
        "Good morning.",
        "This one has no labels at all.",
    ]
