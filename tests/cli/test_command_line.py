"""The habits that every command shares."""

import os
import re
import subprocess
import sys

import pytest
import typer

from multispan.cli import app
from multispan.cli.inputs import FORMAT_NAMES
from multispan.cli.options import METHOD_NAMES
from multispan.formats.reading import FORMATS
from multispan.lm.methods import METHODS
from processes import wait_until
from support import cli

COMMAND = [sys.executable, "-m", "multispan"]


def test_help_lists_every_choice_whole():
    shown = cli("rescore", "-h").stdout
    assert "<bool>" not in shown
    assert "jsonl|text|trn|ctm|srt|vtt|html" in shown
    assert (FORMAT_NAMES.split(", "), set(METHOD_NAMES.split(", "))) == (
        list(FORMATS),
        set(METHODS),
    )


def test_help_has_plain_types_whole_summaries_and_defaults():
    commands = typer.main.get_command(app).commands
    summaries = " ".join(cli("--help").stdout.split())
    for name, command in commands.items():
        assert command.help.partition("\n")[0] in summaries
        assert all(parameter.help for parameter in command.params), name
        assert not re.search(r"<[\w |[\]]+>|[{}]|\w-\n", cli(name, "--help").stdout), name
    shown = " ".join(cli("rescore", "--help").stdout.split())
    assert "rescore [OPTIONS] INPUT..." in shown
    assert "--beam NUMBER The lattice search's beam, in nats. Default: 14." in shown
    assert re.search(r"--jobs N [^-]* At least 1. Default: 1.", shown)


def test_a_closed_pipe_is_no_failure(model, dev):
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run(
        [*COMMAND, "rescore", dev, "--model", model.path], stdout=writer, stderr=subprocess.PIPE
    )
    os.close(writer)
    assert (done.returncode, b"Error" in done.stderr) == (0, False)


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full")
def test_a_full_disk_is_named(model, dev):
    with open("/dev/full", "w") as full:  # noqa: PTH123
        done = subprocess.run(
            [*COMMAND, "rescore", dev, "--model", model.path], stdout=full, stderr=subprocess.PIPE
        )
    assert done.returncode
    assert b"standard output: it cannot be written: No space" in done.stderr


def test_an_unwritable_destination_is_noticed_first(model, dev, tmp_path):
    flags = [
        "--model",
        model.path,
        "--method",
        "no-such-method",
        "--out",
        tmp_path / "no" / "w.json",
    ]
    assert "w.json: it cannot be written" in cli("tune", dev, *flags, status=1).stderr


def test_sigterm_leaves_no_hidden_folder(corpus, tmp_path):
    with subprocess.Popen([*COMMAND, "train", corpus, "--out", tmp_path / "b"]) as training:
        wait_until(lambda: any(tmp_path.glob(".b-*/new")), 60)
        training.terminate()
    assert (training.returncode, list(tmp_path.iterdir())) == (143, [])
