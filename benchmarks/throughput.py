"""10-best requests a second over HTTP, beside a bare FastAPI route. Needs Debian's wrk."""

import argparse
import json
import statistics
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import psutil

from corpora import BOOKS_BUNDLE, chapters_of, source_of
from processes import Process, Redis, Server, free_port, wait_until
from timing import heading, row

HERE = Path(__file__).parent
CONNECTIONS = 16


class Result(NamedTuple):
    rate: float
    slowest: float
    """The 99th percentile, in milliseconds."""
    cost: float
    """The server's processor time for a request, in microseconds. Redis's own is left out."""


class BareServer(Process):
    def __init__(self, folder: Path) -> None:
        port = free_port()
        self.url = f"http://127.0.0.1:{port}"
        command = [sys.executable, "-m", "uvicorn", "bare_kenlm:app", "--app-dir", HERE]
        super().__init__([*command, "--port", port, "--no-access-log"], folder / "bare.log")

    def is_ready(self) -> bool:
        return "Uvicorn running" in self.log.read_text()


def write_requests(server: Server, path: Path, **extra: object) -> Path:
    """dev_other, with a session for each chapter that already holds the chapter's first half."""
    lines = []
    for chapter in chapters_of("dev_other"):
        session = server.session(context=" ".join(h[0].text for h in chapter[: len(chapter) // 2]))
        for listed in chapter:
            body = {"hypotheses": [{"text": h.text, "score": h.score} for h in listed], **extra}
            lines.append(f"{session}/rescore\t{json.dumps(body)}\n")
    path.write_text("".join(lines))
    return path


def processor_seconds(server: Process) -> float:
    top = psutil.Process(server.process.pid)
    return sum(sum(process.cpu_times()[:2]) for process in (top, *top.children()))


def load(server: Server | BareServer, requests: Path, seconds: int) -> Result:
    command = ["wrk", "-t1", f"-c{CONNECTIONS}", f"-d{seconds}s", "-s", HERE / "load.lua"]
    before = processor_seconds(server)
    output = subprocess.check_output([*command, server.url, "--", requests], text=True)
    rate, slowest, count, failures = map(float, output.splitlines()[-1].split())
    if failures:
        raise RuntimeError(output)
    return Result(rate, slowest, 1e6 * (processor_seconds(server) - before) / count)


def megabytes(server: Server) -> tuple[float, float]:
    """PSS of the bundle's mappings, and of everything. Measured while no other server runs."""
    top = psutil.Process(server.process.pid)
    maps = [region for process in (top, *top.children()) for region in process.memory_maps()]
    bundle = [region for region in maps if region.path.startswith(str(BOOKS_BUNDLE.resolve()))]
    return sum(region.pss for region in bundle) / 1e6, sum(region.pss for region in maps) / 1e6


def started(
    stack: ExitStack,
    folder: Path,
    workers: int,
    store: str | None = None,
    source: Path | None = None,
) -> Server:
    """A server that is ready, of this checkout or of the one at `source`."""
    program = source and ["env", f"PYTHONPATH={source}", sys.executable, "-m", "multispan"]
    server = Server(BOOKS_BUNDLE, folder, "--workers", workers, store=store, program=program)
    stack.enter_context(server)
    wait_until(lambda: server.log.read_text().count('"event": "ready"') == workers, 240)
    return server


def compare_rates(folder: Path, given: argparse.Namespace) -> None:
    sources = {"now": None}
    if given.against:
        sources[given.against] = source_of(given.against, folder)
    with ExitStack() as stack:
        contenders, bare = {}, stack.enter_context(BareServer(folder))
        for number, (version, source) in enumerate(sources.items()):
            (own := folder / str(number)).mkdir()
            for store in given.stores:
                url = stack.enter_context(Redis(own)).url if store == "redis" else None
                server = started(stack, own, given.workers, url, source)
                for work, extra in (("scoring", {}), ("with `commit`", {"commit": True})):
                    requests = write_requests(server, own / f"{store}{len(extra)}", **extra)
                    contenders.setdefault(("bare FastAPI and KenLM", "now"), (bare, requests))
                    contenders[f"{store}, {work}", version] = server, requests
        rounds = [
            {name: load(*contender, seconds) for name, contender in sorted(contenders.items())}
            for seconds in [1, *[given.seconds] * given.rounds]
        ][1:]
    found = {
        name: Result(*map(statistics.median, zip(*(own[name] for own in rounds), strict=True)))
        for name in sorted(contenders)
    }
    peer = found["bare FastAPI and KenLM", "now"]
    heading(
        "Server",
        "Version",
        "Requests a second",
        "Over bare",
        "p99, ms",
        "Processor µs",
        "Bare's over this",
    )
    for name, (rate, slowest, cost) in found.items():
        ratios = f"{rate / peer.rate:.2f}", f"{peer.cost / cost:.2f}"
        row(*name, f"{rate:.0f}", ratios[0], f"{slowest:.1f}", f"{cost:.0f}", ratios[1])
    if given.against:
        heading(f"Times as fast as {given.against}", "By rate", "By processor time")
        for (name, version), old in found.items():
            if version != "now":
                new = found[name, "now"]
                row(name, f"{new.rate / old.rate:.2f}", f"{old.cost / new.cost:.2f}")


def compare_memory(folder: Path) -> None:
    heading("Workers", "Model PSS, MB", "All PSS, MB")
    for workers in (1, 2):
        with ExitStack() as stack:
            server = started(stack, folder, workers)
            load(server, write_requests(server, folder / "plain"), 4)
            row(workers, *(f"{size:.0f}" for size in megabytes(server)))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", help="another checkout's folder, or a commit, to run too")
    parser.add_argument(
        "--stores", nargs="+", choices=["sqlite", "redis"], default=["sqlite", "redis"]
    )
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--seconds", type=int, default=2, help="of each turn")
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--memory", action="store_true", help="measure memory instead")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        if arguments.memory:
            compare_memory(Path(scratch))
        else:
            compare_rates(Path(scratch), arguments)
