"""Commits to 200 sessions on two replicas, while workers are killed and Redis is restarted.

Every commit that was acknowledged must be in its session exactly once. All on loopback.
"""

import random
import sys
import tempfile
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from pathlib import Path

import psutil

from corpora import BOOKS_BUNDLE
from multispan.client import Client, ServerError
from processes import Redis, Server, wait_until
from timing import heading, row

SESSIONS, WRITERS, FAULTS = 200, 8, 20
MOST_COMMITS, PATIENCE_SECONDS = 20_000, 120
"""For each writer. The sessions' logs then stay short enough to keep every commit."""


def write(
    name: int, urls: list[str], ids: list[str], stop: threading.Event
) -> tuple[list[tuple[str, str]], int]:
    """The acknowledged commits, and the number of attempts that failed."""
    rng, acknowledged, failures = random.Random(name), [], 0
    with ExitStack() as stack:
        clients = [stack.enter_context(Client(url, retries=0, timeout=5)) for url in urls]
        while not stop.is_set() and len(acknowledged) < MOST_COMMITS:
            session, text = rng.choice(ids), f"{name} {len(acknowledged)}"
            deadline = time.monotonic() + PATIENCE_SECONDS
            while True:
                try:
                    rng.choice(clients).resume(session).commit(text, utterance_id=text)
                    break
                except ServerError as error:
                    if error.status not in (None, 429, 503) or time.monotonic() > deadline:
                        raise
                    failures += 1
                    time.sleep(0.05)
            acknowledged.append((session, text))
    return acknowledged, failures


def cause_faults(replicas: list[Server], redis: Redis) -> None:
    rng = random.Random(0)
    for number in range(FAULTS):
        replica = replicas[number % 2]
        wait_until(lambda replica=replica: len(replica.workers()) == 2, PATIENCE_SECONDS)
        with suppress(psutil.NoSuchProcess):
            rng.choice(replica.workers()).kill()
        time.sleep(rng.uniform(1, 3))
        redis.kill()
        redis.start()
        time.sleep(rng.uniform(1, 3))


def main(folder: Path) -> int:
    with ExitStack() as stack:
        redis = stack.enter_context(Redis(folder))
        replicas = [
            stack.enter_context(Server(BOOKS_BUNDLE, folder, "--workers", 2, store=redis.url))
            for _ in range(2)
        ]
        client, stop = stack.enter_context(Client(replicas[0].url)), threading.Event()
        ids, urls = [client.session().id for _ in range(SESSIONS)], [r.url for r in replicas]
        with ThreadPoolExecutor(WRITERS) as pool:
            writers = [pool.submit(write, name, urls, ids, stop) for name in range(WRITERS)]
            try:
                cause_faults(replicas, redis)
            finally:
                stop.set()
        stored = Counter((i, c["text"]) for i in ids for c in client.resume(i).export()["commits"])
    acknowledged = Counter(commit for writer in writers for commit in writer.result()[0])
    lost, doubled = (acknowledged - stored).total(), (stored - acknowledged).total()
    heading("Workers killed", "Redis restarts", "Acknowledged", "Retried", "Lost", "Doubled")
    row(FAULTS, FAULTS, acknowledged.total(), sum(w.result()[1] for w in writers), lost, doubled)
    return int(lost + doubled > 0)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(main(Path(scratch)))
