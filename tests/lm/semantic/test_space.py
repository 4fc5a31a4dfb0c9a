"""The LSA space and the pseudodocument."""

import numpy as np
import pytest
from scipy.sparse import csr_array

import toy
from multispan.lm.semantic.space import decompose, unit_rows


@pytest.mark.parametrize("weighting", ["linear", "log"])
def test_the_space_equals_a_dense_svd_of_the_papers_matrix(weighting):
    rng = np.random.default_rng(0)
    counts = rng.poisson(np.kron(np.diag([9, 7, 5]), np.ones((10, 8))) + 0.3)
    share = counts / counts.sum(axis=0)
    confidence = 1 + (share * np.log(np.where(share > 0, share, 1))).sum(axis=0) / np.log(30)
    matrix = confidence * counts / counts.sum(axis=1, keepdims=True)
    if weighting == "log":
        matrix = unit_rows(confidence * np.log1p(counts))
    vectors, values, _ = np.linalg.svd(matrix.T)
    space = decompose(csr_array(counts), 3, weighting, seed=0)
    assert space.confidence == pytest.approx(confidence, abs=1e-5)
    assert space.singular_values == pytest.approx(values[:3], rel=1e-4)
    assert np.abs(space.vectors) == pytest.approx(np.abs(vectors[:, :3]), abs=1e-3)


@pytest.mark.parametrize("rate", [1.0, 0.9])
def test_the_incremental_pseudodocument_equals_one_from_scratch(model, rate):
    session = model.session(method="direct", forgetting=rate)
    sentences = toy.documents(2, seed=3, sentences=5)
    for sentence in sentences:
        session.commit(sentence)
    ids = [key for key in model.vocabulary.encode(sentences) if key != 2]
    column = np.bincount(ids, rate ** np.arange(len(ids))[::-1], len(model.vocabulary))
    wanted = column @ model.parts["common"].arrays["increments"]
    assert session.context.scorer.memory.vector == pytest.approx(wanted, abs=1e-4)


def test_a_session_reports_its_topic(model):
    assert model.session().topics() == []
    for context, topic in ((toy.SEA, "sea"), (toy.SHOP, "shop")):
        assert set(model.session(context=context).topics()[0].words) <= set(
            toy.TOPICS[topic].split()
        )
