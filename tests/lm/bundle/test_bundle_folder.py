"""A bundle on disk: replacing it, and refusing a damaged one."""

import shutil

import pytest

import multispan
import toy
from bundles import checksums
from multispan import InputError, MultispanError
from support import cli, write


def test_a_failed_training_leaves_the_old_bundle_and_a_good_one_keeps_other_files(tmp_path):
    corpus, bundle = write(tmp_path / "c.txt", toy.SEA), tmp_path / "b"
    multispan.train(corpus, bundle)
    write(bundle / "notes.txt", "mine")
    before = checksums(bundle)
    with pytest.raises(InputError, match="not ARPA"):
        multispan.train(corpus, bundle, ngram=corpus)
    assert checksums(bundle) == before
    assert multispan.train(corpus, bundle, order=2).describe()["order"] == 2
    assert (bundle / "notes.txt").read_text() == "mine"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["b", "c.txt"]
    with pytest.raises(MultispanError, match="is not a bundle"):
        multispan.train(corpus, tmp_path)


@pytest.mark.parametrize(
    ("name", "damage", "message"),
    [
        ("arrays/multispan.probes.npy", lambda data: data[:-1] + b"\x7f", "probes.npy is damaged"),
        ("ngram.arpa", lambda data: data[:100], "ngram.arpa is damaged"),
        (
            "manifest.json",
            lambda data: data.replace(b'"rank": 8', b'"rank": 9'),
            "manifest.json is damaged",
        ),
        (
            "manifest.json",
            lambda data: data.replace(b'_version": 2', b'_version": 3'),
            "version 3, which is newer",
        ),
    ],
)
def test_a_damaged_or_newer_bundle_is_refused_by_name(model, tmp_path, name, damage, message):
    bundle = shutil.copytree(model.path, tmp_path / "b")
    write(bundle / name, damage((bundle / name).read_bytes()))
    store = f"sqlite:///{tmp_path}/s.db"
    assert (
        message in cli("serve", "--model", bundle, "--store", store, "--port", 0, status=1).stderr
    )
