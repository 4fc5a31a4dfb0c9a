"""`multispan repair`."""

import signal
import subprocess
import sys

import pytest
from typer.testing import CliRunner

import toy
from layouts import LAYOUTS
from multispan import InputError
from multispan.cli import app, console
from support import write

pytestmark = pytest.mark.filterwarnings("ignore::multispan.MultispanWarning")


def zoom(name):
    return LAYOUTS["zoom.vtt"](["We sail.", f"Ask {name} today."]).replace("\n", "\r\n").encode()


@pytest.fixture
def run(model, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "in" / "names.txt", "Zebulon (sounds like: zebra lon)\n")
    flags = ["--model", str(model.path), "--phrases", "in/names.txt"]
    return lambda *given: CliRunner().invoke(app, [*given, *flags])


@pytest.mark.parametrize("command", ["repair", "rescore --repair --output-format same"])
def test_one_file_goes_to_standard_output_and_its_changes_are_listed(run, tmp_path, command):
    write(tmp_path / "call.vtt", zoom("Zebra Lon"))
    done = run(*command.split(), "call.vtt")
    assert (done.exit_code, done.stdout_bytes) == (0, zoom("Zebulon"))
    assert "call.vtt, line 9: Zebra Lon -> Zebulon\n1 repair was made" in done.stderr


def test_a_bad_file_does_not_lose_the_others(run, tmp_path):
    write(tmp_path / "in" / "a.json", '{"segments": [')
    write(tmp_path / "in" / "a.wav", b"RIFF\0\0\0\0WAVE")
    write(tmp_path / "in" / "b.jsonl", [{"id": "b", "hyps": ["Ask Zebra Lon."]}])
    write(tmp_path / "in" / "may" / "call.vtt", zoom("Zebra Lon"))
    for _ in range(2):
        done = run("repair", "missing.txt", "in", "--out", "in/out")
        out = tmp_path / "in" / "out"
        found = {str(f.relative_to(out)): f.read_bytes() for f in out.rglob("*") if f.is_file()}
        assert found == {"b.txt": b"Ask Zebulon.\n", "may/call.vtt": zoom("Zebulon")}
        assert done.exit_code == 1 and "2 inputs failed" in done.stderr
        assert "a.json, line 1: this is not valid JSON" in done.stderr


def test_no_input_and_no_result_is_overwritten(run, tmp_path):
    for folder in ("a", "b"):
        write(tmp_path / folder / "call.vtt", zoom("Zebra Lon"))
    (tmp_path / "link").symlink_to("a")
    for out in ("a", "link"):
        done = run("repair", "a/call.vtt", "--out", out)
        assert done.exit_code == 1 and "is an input, and stays" in done.stderr
    assert (tmp_path / "a" / "call.vtt").read_bytes() == zoom("Zebra Lon")
    assert "is already the result of a/call.vtt" in run("repair", "a", "b", "--out", "c").stderr
    with pytest.raises(InputError, match="give --out DIR"):
        raise run("repair", "a", "b").exception


def test_phrases_that_can_change_nothing_get_a_hint(run, tmp_path):
    write(tmp_path / "call.txt", "Ask Zebra Lon.")
    assert "add --repair" in run("rescore", "call.txt").stderr
    assert "add --repair" not in run("rescore", "call.txt", "--repair").stderr


def test_progress_is_shown_within_a_file(run, tmp_path, monkeypatch):
    monkeypatch.setattr(console, "_SECONDS_BETWEEN_LINES", 0)
    write(tmp_path / "call.txt", "We sail. They row.")
    assert "call.txt: 50%\ncall.txt: done" in run("repair", "call.txt", "--out", "out").stderr


def test_a_signal_stops_a_long_file_and_leaves_nothing(model, tmp_path):
    path = write(tmp_path / "long.txt", ".\n".join(toy.documents(1)[0].split("\n") * 3000))
    program = "from multispan import cli; cli.console._SECONDS_BETWEEN_LINES = 0; cli.main()"
    flags = [path, "--model", model.path, "--out", tmp_path / "out"]
    command = [sys.executable, "-c", program, "repair", *flags]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        assert any("%" in line for line in process.stderr)
        process.send_signal(signal.SIGTERM)
        assert "done" not in process.stderr.read()
    assert (process.returncode, list((tmp_path / "out").iterdir())) == (143, [])
