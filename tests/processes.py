"""Real servers on loopback, for the tests and the benchmarks."""

import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress

import httpx
import psutil


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_until(condition, seconds=30):
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError(f"gave up after {seconds} s")
        time.sleep(0.02)


def has_ended(process):
    """An orphan stays a zombie where the first process reaps none, as in many containers."""
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


class Process:
    """A command in a process group of its own, with its output in a file."""

    def __init__(self, command, log, environment=None):
        self.command, self.log = [str(part) for part in command], log
        self.environment = os.environ | {k: str(v) for k, v in (environment or {}).items()}

    def __enter__(self):
        return self.start()

    def __exit__(self, *exception):
        self.stop()

    def start(self):
        with self.log.open("ab") as output:
            self.process = subprocess.Popen(
                self.command,
                stdout=output,
                stderr=output,
                env=self.environment,
                start_new_session=True,
            )
        try:
            wait_until(lambda: self.process.poll() is not None or self.is_ready(), 240)
        except BaseException:
            self.kill()
            raise
        if self.process.poll() is not None:
            raise RuntimeError(self.log.read_text())
        return self

    def is_ready(self):
        raise NotImplementedError

    def stop(self):
        self.process.terminate()
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(10)
        self.kill()

    def kill(self):
        with suppress(ProcessLookupError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()


class Server(Process):
    def __init__(self, model, folder, *flags, store=None, program=None, **settings):
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.store = store or f"sqlite:///{folder}/sessions.db"
        command = [*(program or [sys.executable, "-m", "multispan"]), "serve", "--model", model]
        command += ["--port", self.port, "--store", self.store, *flags]
        environment = {f"MULTISPAN_{name.upper()}": value for name, value in settings.items()}
        super().__init__(command, folder / f"server-{self.port}.log", environment)
        # The server closes a connection that is idle for five seconds, perhaps as it is reused.
        limits = httpx.Limits(keepalive_expiry=2)
        self.http = httpx.Client(base_url=self.url, timeout=60, trust_env=False, limits=limits)

    def __exit__(self, *exception):
        self.http.close()
        self.stop()

    def is_ready(self):
        try:
            return self.http.get("/readyz", headers={"Connection": "close"}).status_code == 200
        except httpx.TransportError:
            return False

    def workers(self):
        found = []
        for child in psutil.Process(self.process.pid).children():
            with suppress(psutil.NoSuchProcess):  # One that was just killed.
                found += [child] * ("spawn_main" in " ".join(child.cmdline()))
        return found

    def post(self, path, **body):
        return self.http.post(path, json=body)

    def ok(self, path, **body):
        response = self.post(path, **body)
        assert response.is_success, response.text
        return response.json()

    def session(self, **body):
        return f"/v1/sessions/{self.ok('/v1/sessions', **body)['id']}"


class Redis(Process):
    """With the settings that docs/operations.md gives for losing nothing."""

    def __init__(self, folder):
        self.port = free_port()
        self.url = f"redis://127.0.0.1:{self.port}"
        command = ["redis-server", "--bind", "127.0.0.1", "--port", self.port, "--dir", folder]
        command += ["--appendonly", "yes", "--appendfsync", "always", "--save", ""]
        super().__init__(command, folder / "redis.log")

    def is_ready(self):
        with suppress(OSError), socket.create_connection(("127.0.0.1", self.port), 1) as link:
            link.sendall(b"PING\r\n")
            return link.recv(64).startswith(b"+PONG")
        return False
