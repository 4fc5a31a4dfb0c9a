"""A bundle as one file."""

import numpy as np
import pytest

import multispan
from bundles import QUICK
from multispan.lm.bundle import packing
from multispan.lm.bundle.folder import Bundle


@pytest.mark.parametrize(
    "options", [{"order": 2}, {"order": 5, "prune": [0, 1, 3]}, {"prune": [0, 0, 10**6]}]
)
def test_unpacking_gives_back_the_same_bundle(corpus, tmp_path, options):
    trained = multispan.train(corpus, tmp_path / "b", arpa=False, **QUICK, **options)
    packing.pack(Bundle(trained.path), tmp_path / "packed")
    packing.unpack(tmp_path / "packed", tmp_path / "again")
    before, after = (Bundle(tmp_path / name) for name in ("b", "again"))
    assert before.manifest | {"files": None} == after.manifest | {"files": None}
    for name, part in before.parts.items():
        for key, array in part.arrays.items():
            np.testing.assert_array_equal(after.parts[name].arrays[key], array, strict=True)


@pytest.mark.parametrize("distinct", [1, 256, 257, 70_000])
@pytest.mark.parametrize("kind", [np.float32, np.int64])
def test_an_array_is_encoded_without_loss(distinct, kind):
    array = (np.arange(140_000) % distinct - 7.25).astype(kind).reshape(-1, 4)
    decoded = packing._decoded(packing._encoded(array))
    assert decoded.dtype == kind
    assert np.array_equal(decoded, array)
