"""The built-in model: its name, its cache, and what it knows."""

import doctest
import os
import shutil
import subprocess
import sys
import tempfile

import pytest

import multispan
from multispan import Hypothesis, Model, MultispanError, MultispanWarning
from multispan.lm.bundle import built_in
from multispan.lm.bundle.folder import Bundle
from multispan.lm.bundle.packing import pack
from multispan.server.settings import read_settings
from support import cli, json_lines, write


@pytest.fixture
def small(model, tmp_path, monkeypatch):
    """The toy bundle in the built-in one's place, with empty caches."""
    pack(Bundle(model.path), tmp_path / "packed.zip")
    monkeypatch.setattr(built_in, "PACKED", tmp_path / "packed.zip")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    return tmp_path / "packed.zip"


def test_it_is_small_and_knows_everyday_and_modern_words():
    assert built_in.PACKED.stat().st_size <= 25_000_000
    text = "Hello yeah the toilet navel ibuprofen Kubernetes EBITDA smartphone"
    assert Model().session().rescore([Hypothesis(text)]).unknown_words == 0


def test_its_rounded_distributions_still_sum_to_one():
    bundle = Model()
    index, row = bundle.index, bundle.log_unigram.copy()
    for context in range(3, 3000, 97):
        index.distribution(index.word[[context, context]] * [1, 0] + [0, -1], row)
        assert row.sum() == pytest.approx(1, abs=0.04)


def test_the_example_in_the_docstring_of_model():
    runner = doctest.DocTestRunner()
    (example,) = doctest.DocTestFinder(recurse=False).find(Model)
    assert runner.run(example) == (0, 3)


def test_it_is_the_default_of_the_command_and_the_server(tmp_path):
    hypotheses = [
        {"text": "meet me at the train stationed"},
        {"text": "meet me at the train station"},
    ]
    lists = write(
        tmp_path / "n.jsonl", [{"id": "1", "hyps": [h | {"score": 0} for h in hypotheses]}]
    )
    assert json_lines(cli("rescore", lists).stdout)[0]["text"].endswith("station")
    assert read_settings({}).model == read_settings({"model": "english"}).model == Model().path


def test_a_bundle_called_english_is_used_only_by_name_and_with_a_warning(small, model, tmp_path):
    cached = built_in.locate(None)
    write(tmp_path / "english" / "notes.txt", "A corpus, which is no model.")
    assert built_in.locate("english") == cached
    shutil.copytree(model.path, tmp_path / "english", dirs_exist_ok=True)
    with pytest.warns(MultispanWarning, match="not the built-in model"):
        assert Model("english").path == tmp_path / "english"
    assert Model("./english").path.absolute() == tmp_path / "english"
    assert Model().path == cached


@pytest.mark.parametrize("name", ["manifest.json", "arrays/index.word.npy"])
@pytest.mark.parametrize("kept", [None, 0, 200])
def test_a_damaged_or_half_written_copy_is_unpacked_again(small, name, kept):
    folder = built_in.unpacked()
    whole = (folder / name).read_bytes()
    (folder / name).unlink()
    if kept is not None:
        write(folder / name, whole[:kept])
    write(folder.parent / "draft" / "arrays" / "left by a killed run", "")
    assert (built_in.unpacked() / name).read_bytes() == whole
    assert {path.name for path in folder.parent.iterdir()} <= {folder.name, "unpacking.lock"}
    assert not list(folder.rglob("left*"))


def test_workers_that_start_together_unpack_once(small):
    script = f"""
import logging, pathlib
from multispan.lm.bundle import built_in
from multispan.lm.bundle import folder
logging.basicConfig(level="INFO")
built_in.PACKED = pathlib.Path({str(small)!r})
print(flush=True)
input()
print(folder.Bundle(built_in.unpacked()).identity)
"""
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    runs = [subprocess.Popen([sys.executable, "-c", script], text=True, **pipes) for _ in range(3)]
    for run in runs:
        run.stdout.readline()
    for run in runs:
        print(file=run.stdin, flush=True)
    printed, logged = zip(*(run.communicate() for run in runs), strict=True)
    assert set(printed) == {f"{Bundle(built_in.unpacked()).identity}\n"}
    assert "".join(logged).count("unpacking the built-in") == 1


def test_with_no_writable_home_it_uses_a_temporary_folder_of_its_own(small, tmp_path):
    write(tmp_path / "cache", "A file in the folder's place, since permissions do not stop root.")
    private = tmp_path / f"multispan-{os.getuid()}"
    assert private in Model().path.parents
    private.chmod(0o777)
    with pytest.raises(MultispanError, match="set XDG_CACHE_HOME"):
        Model()


def test_a_whole_copy_is_used_where_nothing_can_be_written(small):
    folder = built_in.unpacked()
    (folder.parent / "unpacking.lock").unlink(missing_ok=True)
    (folder.parent / "unpacking.lock").mkdir()
    assert built_in.unpacked() == folder


def test_only_the_latest_copies_are_kept(small):
    cache = built_in.unpacked().parent
    shutil.rmtree(built_in.unpacked())
    for age in range(6):
        (cache / f"english-old{age}").mkdir()
        os.utime(cache / f"english-old{age}", (0, 100 - age))
    built_in.unpacked()
    assert sorted(copy.name[-1] for copy in cache.glob("english-old*")) == ["0", "1", "2"]


@pytest.mark.parametrize("damage", [lambda b: b[:-900], lambda b: b[:999] + bytes(9) + b[1008:]])
def test_a_damaged_install_is_named(small, damage):
    write(small, damage(small.read_bytes()))
    with pytest.raises(MultispanError, match="install Multispan again"):
        Model()


def test_tuned_weights_go_in_the_users_data_folder(small, model, dev, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path / "data"))
    multispan.tune(Model(), multispan.read_utterances(dev), methods=["ngram"])
    assert (tmp_path / "data" / "multispan" / "english-weights.json").is_file()
    shutil.rmtree(tmp_path / "cache")
    assert Model().describe()["tuned"] == ["ngram"]
    assert Model(model.path).describe()["tuned"] == []
