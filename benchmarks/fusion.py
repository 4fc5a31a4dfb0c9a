"""Errors and time with the model inside two real decoders' searches, untuned.

Arguments: any of `transducer`, `moonshine`, `time` and `http`, and `dev` in place of `test`. A
chapter is a session. Its list is simulated: its own rare words, and 1,000 others.
"""

import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from http.client import HTTPConnection
from pathlib import Path
from typing import Any, NamedTuple

import httpx
import numpy as np

from acoustic import Chapter, errors_in, rate_of, simulated_list, transducer, transducer_vectors
from corpora import BOOKS_BUNDLE, untuned
from modern_data import words_of
from moonshine import Moonshine, Steps, moonshine_vectors
from multispan import Hypothesis, Session
from multispan.client import Client
from processes import Server
from throughput import processor_seconds
from timing import heading, row

FRAMES_A_SECOND = 25
STREAMS = 20


class System(NamedTuple):
    """A way of using the model: inside the search, or to rank the decoder's final list."""

    bundle: Any = "english"
    method: str = "multispan"
    has_said_terms: bool | None = None
    """Whether the list has the chapter's own rare words. None is for no list."""
    is_inside: bool = True
    repair: bool = False

    def session(self, models: dict[Any, Any], chapter: Chapter) -> Session:
        if self.bundle not in models:
            models[self.bundle] = untuned(self.bundle)
        listed = () if self.has_said_terms is None else simulated_list(chapter, self.has_said_terms)
        return models[self.bundle].session(method=self.method, phrases=listed)


ON_THE_TRANSDUCER = {
    "Its final list, ranked: built-in model": System(is_inside=False),
    "Its final list, ranked: books": System(BOOKS_BUNDLE, is_inside=False),
    "Fusion: built-in model": System(),
    "Fusion: built-in model, with the list": System(has_said_terms=True),
    "Fusion: the same, and repair": System(has_said_terms=True, repair=True),
    "Fusion: built-in model, 1,000 terms never said": System(has_said_terms=False),
    "Fusion: books": System(BOOKS_BUNDLE),
    "Fusion: books, `ngram`": System(BOOKS_BUNDLE, "ngram"),
    "Fusion: books, `direct`": System(BOOKS_BUNDLE, "direct"),
    "Fusion: books, `word`": System(BOOKS_BUNDLE, "word"),
}
ON_EARNINGS = {"Its final list, ranked": System(is_inside=False), "Fusion": System()}
ON_MOONSHINE = ON_EARNINGS | {
    "Fusion, with the list": System(has_said_terms=True),
    "Fusion, 1,000 terms never said": System(has_said_terms=False),
}

Search = Callable[[Any, Any], list[Hypothesis]]


def compare(
    title: str,
    chapters: list[Chapter],
    systems: dict[str, System],
    search: Search,
    fusion_in: Callable[[Session], Any],
    prepared: Callable[[Any], Any] = lambda encoded: encoded,
    words: Callable[[str], list[str]] | None = None,
) -> None:
    """Decode every recording with each system, and print their errors."""
    texts, models = {name: list[str]() for name in ("The decoder alone", *systems)}, {}
    for chapter in chapters:
        sessions = {name: system.session(models, chapter) for name, system in systems.items()}
        for recording in chapter:
            alone = search(heard := prepared(recording.encoded), None)
            texts["The decoder alone"].append(alone[0].text)
            for name, session in sessions.items():
                if not systems[name].is_inside:
                    text = session.rescore(alone).best.text
                else:
                    text = search(heard, fusion_in(session))[0].text
                if systems[name].repair:
                    text = session.rescore([Hypothesis(text)], repair=True).best.text
                session.commit(text)
                texts[name].append(text)
    heading(title, "WER, %", "Errors", "Listed words missed", "Listed words false")
    for name, written in texts.items():
        counts = errors_in(chapters, written, words)
        row(name, rate_of(counts), *(counts[kind] for kind in ("errors", "missed", "false")))


def on_the_transducer(part: str) -> None:
    decoder = transducer()
    compare(
        "Transducer, beam 8",
        transducer_vectors(part),
        ON_THE_TRANSDUCER,
        decoder.search,
        lambda session: session.fusion(decoder.tokens),
    )


def on_moonshine(part: str) -> None:
    decoder = Moonshine()
    for name, systems in ((part, ON_MOONSHINE), ("earnings", ON_EARNINGS)):
        compare(
            f"Moonshine, beam 4, on {name}",
            moonshine_vectors(decoder, name),
            systems,
            decoder.search,
            lambda session: session.fusion(decoder.tokens, decoder="attention"),
            lambda encoded: Steps(decoder, encoded),
            words_of,
        )


def search_time(part: str) -> None:
    """Time the transducer's search, with its fusion and its commit. The encoder is left out."""
    systems = {
        "With no fusion": None,
        "Fusion": System(),
        "With the list": System(has_said_terms=True),
    }
    decoder, models, took = transducer(), {}, Counter[str]()
    chapters = transducer_vectors(part)
    for number, chapter in enumerate([chapters[0][:2], *chapters]):
        sessions = {name: own and own.session(models, chapter) for name, own in systems.items()}
        for recording in chapter:
            for name, session in sessions.items():
                began = time.process_time()
                found = decoder.search(
                    recording.encoded, session and session.fusion(decoder.tokens)
                )
                if session:
                    session.commit(found[0].text)
                took[name] += (time.process_time() - began) * (number > 0)
    heading("The transducer's search", "Processor seconds", "Over that with no fusion")
    for name, seconds in took.items():
        row(name, f"{seconds:.1f}", f"{seconds / took['With no fusion']:.2f}")


def streams_over_http(part: str) -> None:
    """Decode through a server, and then send the same requests as fast as speech would."""
    chapters = [chapter[:6] for chapter in transducer_vectors(part)]
    with tempfile.TemporaryDirectory() as folder, Server("english", Path(folder)) as server:
        streams = [_requests_of(chapter, server) for chapter in chapters]
        streams = [streams[n % len(streams)] for n in range(STREAMS)]
        seconds, before = min(stream[-1][0] for stream in streams), processor_seconds(server)
        with ThreadPoolExecutor(STREAMS) as threads:
            lags = np.concatenate([*threads.map(lambda s: _lags(server, s, seconds), streams)])
        busy = (processor_seconds(server) - before) / seconds
    heading("Live streams", "Requests a second", "Worker busy", "Lag, median ms", "Lag, p99 ms")
    quantiles = (f"{1e3 * lag:.0f}" for lag in np.quantile(lags, [0.5, 0.99]))
    row(STREAMS, f"{len(lags) / seconds:.0f}", f"{busy:.0%}", *quantiles)


def _requests_of(chapter: Chapter, server: Server) -> list[tuple[float, str, Any]]:
    """Return each `/prefixes` request of a chapter, after the second at which its sound ends."""
    decoder, sent, frames = transducer(), [], 0

    def heard(vectors: Sequence[Any]) -> Any:
        nonlocal frames
        for vector in vectors:
            frames += 1
            yield vector

    def note(request: httpx.Request) -> None:
        if request.url.path.endswith("/prefixes"):
            sent.append((frames / FRAMES_A_SECOND, request.url.path, request.content))

    with Client(server.url) as client:
        client._http.event_hooks["request"].append(note)
        session = client.session(phrases=simulated_list(chapter))
        for recording in chapter:
            found = decoder.search(heard(recording.encoded), session.fusion(decoder.tokens))
            session.commit(found[0].text)
    return sent


def _lags(server: Server, stream: list[tuple[float, str, Any]], seconds: float) -> list[float]:
    """Send a stream's first requests in turn, and return how long after its sound each ended."""
    lags, link = [], HTTPConnection("127.0.0.1", server.port)
    began = time.perf_counter()
    for due, path, body in stream:
        if due <= seconds:
            time.sleep(max(began + due - time.perf_counter(), 0))
            link.request("POST", path, body, {"Content-Type": "application/json"})
            if (answer := link.getresponse()).read() and answer.status != 200:
                raise RuntimeError(f"{path} gave {answer.status}")
            lags.append(time.perf_counter() - began - due)
    link.close()
    return lags


if __name__ == "__main__":
    PARTS = {
        "transducer": on_the_transducer,
        "moonshine": on_moonshine,
        "time": search_time,
        "http": streams_over_http,
    }
    for chosen in [name for name in PARTS if name in sys.argv] or PARTS:
        PARTS[chosen]("dev" if "dev" in sys.argv else "test")
