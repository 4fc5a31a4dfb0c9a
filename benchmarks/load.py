"""One worker under load: fairness, memory, and `/prefixes` beside a bare route. Needs wrk.

Arguments: any of `fairness`, `memory` and `prefixes`. The first two serve the built-in model, and
`memory` has it compile afresh. `prefixes` serves the books bundle, whose trigram the peer has too.
"""

import json
import random
import statistics
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path

import httpx
import numpy as np
import psutil

from chapters import distractor_pool
from corpora import BOOKS_BUNDLE, chapters_of
from processes import Server
from spelling import LETTERS, matrix_of, matrix_upload, npy
from throughput import BareServer, load
from timing import heading, row

_WATCHED_SECONDS = 6
_REPAIR = {"hypotheses": [{"text": "they set sale for the harbor"}], "repair": True}


def largest_uploads() -> dict[str, dict]:
    """Return a request of each kind that is as large as the default limits allow."""
    rng, words = np.random.default_rng(0), sorted(distractor_pool())
    noise = npy(rng.normal(0, 1, (180_000, len(LETTERS))).astype(np.float16))
    nodes = 50_000
    lines = [f"N={nodes + 1} L={9 * nodes}", *(f"I={n}" for n in range(nodes + 1))]
    lines += [
        f"J={9 * n + k} S={n} E={n + 1} W={'abcdefghi'[k]}" for n in range(nodes) for k in range(9)
    ]
    texts = [{"text": " ".join(rng.choice(words[:5000], 24))} for _ in range(10_000)]
    segments = [{"start": n, "end": n + 1, **text} for n, text in enumerate(texts)]
    return {
        "matrices": {"url": "/v1/decode", "files": matrix_upload(noise), "data": {"beam": 256}},
        "lattices": {"url": "/v1/lattice", "json": {"lattice": "\n".join(lines)}},
        "lists": {"url": "/v1/rescore", "json": {"hypotheses": texts, "repair": True}},
        "transcripts": {"url": "/v1/transcript?repair=true", "json": {"segments": segments}},
    }


def seconds_of(ask: Callable[[], httpx.Response]) -> float:
    began = time.perf_counter()
    ask().raise_for_status()
    return time.perf_counter() - began


def fairness(server: Server) -> None:
    heading(
        "Behind two of the largest", "Slowest repair (1.5 s)", "Slowest /readyz (0.2 s)", "Peak MB"
    )
    asks = partial(server.post, "/v1/rescore", **_REPAIR), partial(server.http.get, "/readyz")
    for name, request in largest_uploads().items():
        built, stop = server.http.build_request("POST", **request), threading.Event()
        built.read()

        def upload(built: httpx.Request = built, stop: threading.Event = stop) -> None:
            built.extensions["timeout"] = httpx.Timeout(_WATCHED_SECONDS).as_dict()
            with httpx.Client(trust_env=False) as client, suppress(httpx.TimeoutException):
                while not stop.is_set():
                    if (answer := client.send(built)).status_code not in (200, 413):
                        raise RuntimeError(answer.text)

        def watch(ask: Callable[[], httpx.Response], stop: threading.Event = stop) -> float:
            times = [0.0]
            while not stop.wait(0.05):
                times.append(seconds_of(ask))
            return max(times)

        with ThreadPoolExecutor(4) as pool:
            uploads = [pool.submit(upload) for _ in range(2)]
            watches, sizes = [pool.submit(watch, ask) for ask in asks], []
            for _ in range(10 * _WATCHED_SECONDS):
                time.sleep(0.1)
                sizes.append(megabytes(server))
            stop.set()
        [own.result() for own in uploads]
        row(name, *(f"{own.result():.2f}" for own in watches), f"{max(sizes):.0f}")


def megabytes(server: Server) -> float:
    return psutil.Process(server.process.pid).memory_info().rss / 1e6


def memory(server: Server) -> None:
    heading("Sessions of 1,000 terms", "Resident MB (under 800)")
    pool, rng = sorted(distractor_pool()), random.Random(0)
    for number in range(1, 6001):
        session = server.session(phrases=rng.sample(pool, 1000))
        server.ok(f"{session}/prefixes", prefixes=["they set sai"])
        if number <= 600 or number % 10 == 0:
            server.ok(f"{session}/rescore", **_REPAIR)
        if number in (600, 6000):
            row(number, f"{megabytes(server):.0f}")
    for number in range(20):
        tokens = [*LETTERS, *(f"▁{number}x{token}" for token in range(250_000))]
        matrix = np.pad(matrix_of("a")[:2], ((0, 0), (0, 250_000)), constant_values=-20)
        files = matrix_upload(npy(matrix), json.dumps(tokens))
        server.http.post("/v1/decode", files=files).raise_for_status()
    row("And then 20 lists of 250,000 tokens", f"{megabytes(server):.0f}")


def prefixes(server: Server, folder: Path) -> None:
    """Time beams of 8: the first hypotheses of dev_other, cut off at a random letter."""
    lines, rng = [], random.Random(0)
    for chapter in chapters_of("dev_other"):
        session = server.session(context=" ".join(h[0].text for h in chapter[: len(chapter) // 2]))
        for listed in chapter:
            stop = rng.randint(1, len(listed[0].text) + 1)
            body = {"prefixes": [hypothesis.text[:stop] for hypothesis in listed[:8]]}
            lines.append(f"{session}/prefixes\t{json.dumps(body)}\n")
    (requests := folder / "prefixes").write_text("".join(lines))
    with BareServer(folder) as bare:
        rounds = [[load(each, requests, 2).rate for each in (server, bare)] for _ in range(6)][1:]
    ours, theirs = map(statistics.median, zip(*rounds, strict=True))
    heading(
        "/prefixes, a beam of 8", "Requests a second", "Bare FastAPI and KenLM", "Over bare (0.6)"
    )
    row("One worker", f"{ours:.0f}", f"{theirs:.0f}", f"{ours / theirs:.2f}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        parts = {"fairness": fairness, "memory": memory}
        parts["prefixes"] = partial(prefixes, folder=Path(scratch))
        for part in sys.argv[1:] or parts:
            bundle = BOOKS_BUNDLE if part == "prefixes" else "english"
            program = ["env", f"NUMBA_CACHE_DIR={scratch}", sys.executable, "-m", "multispan"]
            with Server(
                bundle, Path(scratch), program=program if part == "memory" else None
            ) as one:
                parts[part](one)
