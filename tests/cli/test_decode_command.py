"""`decode`, and matrices in `tune` and `evaluate`."""

import json
import random

import numpy as np
import pytest

import multispan
import toy
from spelling import LETTERS, matrix_of
from support import cli, json_lines, write


@pytest.fixture
def tokens(tmp_path):
    return write(tmp_path / "vocab.json", json.dumps({t: n for n, t in enumerate(LETTERS)}))


def saved(path, values):
    path.parent.mkdir(exist_ok=True)
    np.save(path, values)
    return path


def test_files_archives_batches_and_folders(model, tokens, tmp_path):
    folder, ship, crew = tmp_path / "in", matrix_of("the ship"), matrix_of("the crew")
    saved(folder / "one.npy", ship[None].astype(np.float16))
    saved(folder / "two.npy", np.stack([ship, crew]))
    np.savez_compressed(folder / "three.npz", left=ship, right=crew, lengths=[16, 16])
    np.savez(folder / "four.npz", logits=crew)
    write(folder / "notes.txt", "made on Monday")
    done = cli("decode", folder, "--tokens", tokens, "--model", model.path, "--jobs", 2)
    assert dict(line.split(maxsplit=1) for line in done.stdout.splitlines()) == {
        **dict.fromkeys(["one", "two-0", "left"], "the ship"),
        **dict.fromkeys(["four", "two-1", "right"], "the crew"),
    }
    assert "notes.txt" in done.stderr


def test_terms_context_and_output_formats(model, tokens, tmp_path):
    file = saved(tmp_path / "talk.npy", matrix_of("the zorvex", sure=12, doubts=[(8, "a", 0.5)]))
    command = "decode", file, "--tokens", tokens, "--model", model.path
    terms = write(tmp_path / "terms.txt", "zorvex")
    assert cli(*command).stdout == "talk the zorvax\n"
    assert (
        cli(*command, "--context", terms, "--output-format", "plain").stdout.strip() == "the zorvex"
    )
    ctm = cli(*command, "--phrases", terms, "--output-format", "ctm", "--frame-shift", 0.04).stdout
    assert ctm.splitlines()[1].split()[2:5] == ["0.320", "0.440", "zorvex"]
    same = cli("rescore", *command[1:], "--output-format", "ctm").stdout
    assert same == cli(*command, "--output-format", "ctm").stdout
    (record,) = json_lines(cli(*command, "--output-format", "jsonl", "--n-best", 2).stdout)
    assert [each["text"] for each in record["hypotheses"]] == ["the zorvax", "the zorvex"]
    cli(*command, "--output-format", "srt", "--out", tmp_path / "out", "--repair")
    assert (
        "00:00:00,000 --> 00:00:00,380\nthe zorvax" in (tmp_path / "out" / "talk.srt").read_text()
    )


def test_a_bad_file_is_named_and_never_unpickled(tokens, tmp_path):
    good = saved(tmp_path / "good.npy", matrix_of("the ship"))
    causes = {
        saved(tmp_path / "objects.npy", np.array([{}, []], object)): "pickled objects",
        saved(tmp_path / "nan.npy", np.full((3, 29), np.nan)): "frame 0 of the matrix has a NaN",
        saved(tmp_path / "turned.npy", matrix_of("the ship").T): "seems transposed",
        write(tmp_path / "short.npy", good.read_bytes()[:-9]): "cut off",
        write(tmp_path / "text.npy", "0.1 0.9"): "not a NumPy .npy file",
        write(tmp_path / "text.npz", "0.1 0.9"): "not a NumPy .npy file",
        write(tmp_path / "words.txt", "the ship"): "not a matrix",
    }
    for file, cause in causes.items():
        with pytest.raises(multispan.InputError, match=f"{file.name}: .*{cause}"):
            multispan.read_utterances(file, tokens=tokens)
    with pytest.raises(multispan.InputError, match="--tokens"):
        multispan.read_utterances(good)


def test_tune_and_evaluate_take_matrices(model, tokens, tmp_path):
    rng, lines = random.Random(0), []
    for number, text in enumerate(toy.documents(1, sentences=12)[0].split("\n")):
        doubts = [(rng.randrange(len(text)), "x", 7)]
        saved(tmp_path / "dev" / f"d-{number}.npy", matrix_of(text, sure=14, doubts=doubts))
        lines.append(f"d-{number} {text}\n")
    given = tmp_path / "dev", "--tokens", tokens, "--ref", write(tmp_path / "text", "".join(lines))
    given += "--model", model.path, "--method", "multispan", "--json"
    untuned = json.loads(cli("evaluate", *given).stdout)["systems"]
    (result,) = json.loads(cli("tune", *given, "--out", tmp_path / "weights.json").stdout)
    tuned = json.loads(cli("evaluate", *given, "--weights", tmp_path / "weights.json").stdout)[
        "systems"
    ]
    assert (result["kind"], list(tuned)) == ("ctc", ["none", "multispan"])
    assert tuned["multispan"]["errors"] < untuned["multispan"]["errors"] <= tuned["none"]["errors"]
    assert tuned["multispan"]["error_rate"] == pytest.approx(result["error_rate"])
    session = multispan.Model(model.path, weights=tmp_path / "weights.json").session()
    assert session.fusion(LETTERS, decoder="ctc").weights["ngram"] == result["weights"]["ngram"]
