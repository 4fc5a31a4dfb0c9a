"""dev_other through a real server, one session a chapter, beside the CLI."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

from rapidfuzz.distance import Levenshtein

from corpora import BOOKS_BUNDLE, nbest_file, utterances_of
from multispan.client import Client
from processes import Server
from timing import heading, row

CHAPTERS = utterances_of("dev_other")
REFERENCES = [utterance.reference.split() for chapter in CHAPTERS for utterance in chapter]


def error_rate(sentences: list[str]) -> str:
    errors = sum(map(Levenshtein.distance, REFERENCES, map(str.split, sentences)))
    return f"{100 * errors / sum(map(len, REFERENCES)):.2f}"


def served(client: Client, method: str) -> list[str]:
    chosen = []
    for chapter in CHAPTERS:
        with client.session(method=method) as session:
            chosen += [session.rescore(u.hypotheses, commit=True).best.text for u in chapter]
    return chosen


def from_cli(method: str) -> list[str]:
    command = [sys.executable, "-m", "multispan", "rescore", nbest_file("dev_other")]
    output = subprocess.check_output([*command, "--model", BOOKS_BUNDLE, "--method", method])
    return [json.loads(line)["text"] for line in output.splitlines()]


if __name__ == "__main__":
    heading("Method", "WER over HTTP", "WER from the CLI", "Sentences that differ")
    with (
        tempfile.TemporaryDirectory() as scratch,
        Server(BOOKS_BUNDLE, Path(scratch)) as server,
        Client(server.url) as connection,
    ):
        for name in ("none", "ngram", "multispan"):
            ours, theirs = served(connection, name), from_cli(name)
            row(name, error_rate(ours), error_rate(theirs), sum(map(str.__ne__, ours, theirs)))
