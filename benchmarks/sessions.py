"""What a long document costs, and how long heavy requests hold up the health check."""

import itertools
import json
import random
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import httpx

from corpora import BOOKS_BUNDLE, chapters_of
from processes import Server
from timing import heading, median_seconds, row, seconds

LENGTHS = (10_000, 200_000)


def compare_lengths(server: Server) -> None:
    lists = [
        listed
        for name in ("dev_clean", "dev_other", "test_clean")
        for chapter in chapters_of(name)
        for listed in chapter
    ]
    said, sessions = itertools.cycle(lists), {}
    for length in LENGTHS:
        commits, words = [], 0
        while words < length:
            commits.append({"text": next(said)[0].text})
            words += len(commits[-1]["text"].split())
        made = server.ok(
            "/v1/sessions/import", format_version=2, revision=0, words=0, commits=commits
        )
        sessions[length] = f"/v1/sessions/{made['id']}"

    def dictate(session: str, **more: bool) -> None:
        for listed in lists[:100]:
            hypotheses = [{"text": h.text, "score": h.score} for h in listed]
            server.ok(f"{session}/rescore", hypotheses=hypotheses, commit=True, **more)

    def correct(session: str) -> None:
        for place in range(100):
            server.http.put(
                f"{session}/utterances/~{place}", json={"text": next(said)[0].text}
            ).raise_for_status()

    heading("ms a request", *(f"{length:,} words" for length in LENGTHS))
    works = {
        "Rescore and commit": dictate,
        "Correct an early utterance": correct,
        "With repair": partial(dictate, repair=True),
    }
    for name, work in works.items():
        found = median_seconds({n: partial(work, session) for n, session in sessions.items()}, 3)
        row(name, *(f"{10 * took:.1f}" for took in found.values()))


def compare_waits(server: Server) -> None:
    rng, export = random.Random(0), {"format_version": 2, "revision": 0, "words": 0}
    words = ["".join(rng.choices("abcdefgh", k=6)) for _ in range(5000)]
    examples = [{"action": str(n), "text": " ".join(rng.choices(words, k=9))} for n in range(2000)]
    requests = {
        "An import of a million commits": (
            "sessions/import",
            {**export, "commits": [{"text": ""}] * 10**6},
        ),
        "An import of 250,000 commits": (
            "sessions/import",
            {**export, "commits": [{"text": ""}] * 250_000},
        ),
        "`classify` with 2,000 actions": ("classify", {"text": "a", "examples": examples}),
        "600,000 hypotheses": ("rescore", {"hypotheses": [{"text": ""}] * 600_000}),
    }
    heading("Behind", "Its status", "The longest wait of `/healthz`, s")
    for name, (route, body) in requests.items():
        with ThreadPoolExecutor(1) as pool:
            content, longest = json.dumps(body).encode(), 0.0
            answer = pool.submit(
                httpx.post,
                f"{server.url}/v1/{route}",
                content=content,
                timeout=120,
                trust_env=False,
            )
            while not answer.done():
                longest = max(longest, seconds(partial(server.http.get, "/healthz")))
                time.sleep(0.005)
        row(name, answer.result().status_code, f"{longest:.2f}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, Server(BOOKS_BUNDLE, Path(scratch)) as running:
        compare_lengths(running)
        compare_waits(running)
