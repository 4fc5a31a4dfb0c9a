"""The two promises: the public surface stays, and so do the files of every released format."""

import json
import sqlite3
from contextlib import closing

import pytest

import multispan
import multispan.client
from processes import Server
from support import FIXTURES

FORMAT_1 = FIXTURES / "format-1"


def test_the_public_names():
    assert set(multispan.__all__) >= {
        "Classifier", "ConflictError", "Hypothesis", "InputError", "Model", "MultispanError",
        "MultispanWarning", "Ranking", "Session", "Utterance",
        "evaluate", "perplexity", "read_utterances", "rescore", "train", "tune",
    }  # fmt: skip
    for module in (multispan, multispan.client):
        assert all(callable(getattr(module, name)) for name in module.__all__)


def test_format_1_opens_whole(tmp_path):
    wanted = json.loads((FORMAT_1 / "scores.json").read_text())
    with closing(sqlite3.connect(tmp_path / "sessions.db")) as db:
        db.executescript((FORMAT_1 / "sessions.sql").read_text())
    with Server(FORMAT_1 / "bundle", tmp_path, "--weights", FORMAT_1 / "weights.json") as server:

        def totals(path, **body):
            answer = server.ok(path, hypotheses=wanted["hypotheses"], **body)
            return pytest.approx([scored["total"] for scored in answer["hypotheses"]], abs=1e-3)

        imported = server.ok(
            "/v1/sessions/import", **json.loads((FORMAT_1 / "export.json").read_text())
        )
        for session in (wanted["session"], f"/v1/sessions/{imported['id']}"):
            assert wanted["in_session"] == totals(f"{session}/rescore")
        for method, scores in wanted["by_method"].items():
            assert scores == totals("/v1/rescore", method=method, context=wanted["context"])
