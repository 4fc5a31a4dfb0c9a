"""A worker's memory over 100,000 requests to 10,000 live sessions. One in ten also commits."""

import http.client
import json
import random
import tempfile
import time
from pathlib import Path

import psutil

from corpora import BOOKS_BUNDLE, chapters_of
from processes import Server
from timing import heading, row

SESSIONS, REQUESTS = 10_000, 100_000


def main(folder: Path, server: Server) -> None:
    rng, chapters = random.Random(0), chapters_of("dev_other")
    connection = http.client.HTTPConnection("127.0.0.1", server.port)

    def post(path: str, **body: object) -> dict[str, object]:
        connection.request("POST", path, json.dumps(body).encode())
        response = connection.getresponse()
        if response.status >= 300:
            raise RuntimeError(response.read())
        return json.load(response)

    contexts = [" ".join(listed[0].text for listed in chapter) for chapter in chapters]
    lists = [[{"text": h.text, "score": h.score} for h in listed] for c in chapters for listed in c]
    ids = [post("/v1/sessions", context=rng.choice(contexts))["id"] for _ in range(SESSIONS)]
    worker, began = psutil.Process(server.process.pid), time.perf_counter()
    heading("Requests", "Resident, MB", "Of that, not shared, MB")
    for done in range(REQUESTS + 1):
        if done % 20_000 == 0:
            memory = worker.memory_info()
            row(f"{done:,}", f"{memory.rss / 1e6:.0f}", f"{(memory.rss - memory.shared) / 1e6:.0f}")
        path = f"/v1/sessions/{rng.choice(ids)}/rescore"
        post(path, hypotheses=rng.choice(lists), commit=done % 10 == 0)
    print(f"\n{1e3 * (time.perf_counter() - began) / REQUESTS:.2f} ms a request, one at a time.")
    print(f"{(folder / 'sessions.db').stat().st_size / SESSIONS / 1e3:.1f} kB a session in SQLite.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, Server(BOOKS_BUNDLE, Path(scratch)) as running:
        main(Path(scratch), running)
