"""Where test data lives, and running the command."""

import gc
import io
import json
import logging
import os
import re
import shutil
import signal
import subprocess
import sys
import warnings
from contextlib import ExitStack
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
FIXTURES = ROOT / "tests" / "fixtures"
WHISPER_WEIGHTS = os.environ.get("MULTISPAN_WHISPER")
DATA = Path(os.environ.get("MULTISPAN_DATA", ROOT.parent / "shared" / "data"))
FORMATS = DATA / "formats"

needs_data = pytest.mark.skipif(not FORMATS.is_dir(), reason="the public data is not here")


def lacking(name):
    """A newcomer's machine may lack it. CI installs it, so there its absence is a failure."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")


def program(name):
    return shutil.which(name) or lacking(name)


def _in_process(arguments):
    """Calls the command's own `main`, and puts back all that it sets for the whole process."""
    from multispan.cli import main

    out, err = (io.TextIOWrapper(io.BytesIO(), "utf-8") for _ in range(2))
    log = logging.getLogger("multispan")
    with ExitStack() as stack:
        patch = stack.enter_context(pytest.MonkeyPatch.context())
        for name, value in (("argv", ["multispan", *arguments]), ("stdout", out), ("stderr", err)):
            patch.setattr(sys, name, value)
        for name in ("excepthook", "unraisablehook"):
            patch.setattr(sys, name, getattr(sys, name))
        patch.setattr(log, "handlers", [])
        stack.callback(log.setLevel, log.level)
        stack.callback(gc.set_threshold, *gc.get_threshold())
        for number in (signal.SIGINT, signal.SIGTERM):
            stack.callback(signal.signal, number, signal.getsignal(number))
        stack.enter_context(warnings.catch_warnings())
        with pytest.raises(SystemExit) as ending:
            main()
    for stream in (out, err):
        stream.seek(0)
    return subprocess.CompletedProcess(arguments, ending.value.code or 0, out.read(), err.read())


def cli(*arguments, status=0, **options):
    """A process takes seconds to start, so one is started only where it could matter."""
    arguments = list(map(str, arguments))
    is_plain = not options and {"--jobs", "--neural", "--audio", "-"}.isdisjoint(arguments)
    if is_plain and arguments[0] in (
        "rescore",
        "evaluate",
        "tune",
        "perplexity",
        "combine",
        "decode",
    ):
        done = _in_process(arguments)
    else:
        command = [sys.executable, "-m", "multispan", *arguments]
        done = subprocess.run(
            command, capture_output=True, encoding="utf-8", timeout=300, **options
        )
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done


def output_of(*command, cwd=None):
    done = subprocess.run(command, capture_output=True, text=True, cwd=cwd, timeout=400)
    assert done.returncode == 0, done.stderr
    return done.stdout


def json_lines(text):
    return [json.loads(line) for line in text.splitlines()]


def write(path, content):
    """Text, bytes, or a list of records as JSON Lines."""
    if isinstance(content, list):
        content = "".join(json.dumps(record) + "\n" for record in content)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def flags():
    """Each command's flags."""
    import typer

    from multispan.cli import app

    return {
        name: {flag for option in command.params for flag in (*option.opts, *option.secondary_opts)}
        for name, command in typer.main.get_command(app).commands.items()
    }


def assert_alike(one, other):
    """Compare two results but for rounding, in which a kernel may differ between compilations."""
    parts = [re.split(r"(-?\d+\.\d+(?:e-?\d+)?)", str(own)) for own in (one, other)]
    assert parts[0][::2] == parts[1][::2]
    numbers = [list(map(float, own[1::2])) for own in parts]
    assert numbers[0] == pytest.approx(numbers[1], abs=1e-5)
