import json

import pytest

import multispan
from multispan import read_utterances
from support import cli, write

pytestmark = pytest.mark.filterwarnings("ignore::multispan.MultispanWarning")


def test_a_recordings_reference_is_shared_among_its_segments(model, tmp_path):
    texts = ["we saw the sheep", "they had no rope"]
    segments = [{"start": n, "end": n + 1, "text": text} for n, text in enumerate(texts)]
    path = write(tmp_path / "talk.json", json.dumps({"segments": segments}))
    stm = (
        ";; comment\ntalk A spk 1.0 2.0 <o,f0,male> they had { uh / @ } no rope\n"
        "talk A gap 2.0 3.0 ignore_time_segment_in_scoring\ntalk A spk 0.0 1.0 we saw the ship\n"
    )
    for name, text in (("r.txt", "talk we saw the ship they had no rope"), ("r.stm", stm)):
        found = read_utterances(path, references=write(tmp_path / name, text))
        assert [u.reference for u in found] == ["we saw the ship", "they had no rope"]
    flags = ["--references", tmp_path / "r.stm", "--output-format", "ctm", "--model", model.path]
    assert cli("rescore", path, *flags).stdout.startswith("talk A ")


def test_trn_alternations_and_comments(model, tmp_path):
    lists = write(tmp_path / "h.jsonl", [{"id": "s-1", "hyps": ["we're near the ship"]}])
    trn = write(tmp_path / "r.trn", ";; note\n{ we are / we're } near the { uh / @ } ship (s-1)\n")
    report = multispan.evaluate(model, read_utterances(lists, references=trn), unit="character")
    assert (report.unit, report.systems["none"].errors) == ("character", 0)
