"""Rescoring in several processes."""

import subprocess
import sys

import psutil
import pytest

import multispan
from multispan import Model
from processes import has_ended, wait_until
from support import assert_alike, cli


@pytest.mark.parametrize("command", [("rescore", "--n-best", 3), ("evaluate", "--json")])
def test_jobs_give_the_same_output(model, dev, command):
    options = [*command, dev, "--model", model.path, "--recombine"]
    assert_alike(cli(*options, "--jobs", 2).stdout, cli(*options).stdout)


def test_jobs_use_the_weights_that_the_model_has_in_memory(model, dev, tmp_path):
    tuned, utterances = Model(model.path), multispan.read_utterances(dev)
    multispan.tune(tuned, utterances, methods=["multispan"], out=tmp_path / "w.json")
    found = multispan.rescore(tuned, utterances, repair=True, jobs=2)
    assert_alike(found, multispan.rescore(tuned, utterances, repair=True))
    assert found != multispan.rescore(model, utterances, repair=True)


IDLING = """
import sys, multispan
multispan.rescore(multispan.Model(sys.argv[1]), multispan.read_utterances(sys.argv[2]), jobs=2)
print("done", flush=True)
sys.stdin.read()
"""


def test_workers_exit_when_their_parent_is_killed(model, dev):
    command, pipe = [sys.executable, "-c", IDLING, model.path, dev], subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe) as parent:
        assert parent.stdout.readline() == b"done\n"
        family = psutil.Process(parent.pid).children()
        parent.kill()
    try:
        assert len(family) >= 2
        wait_until(lambda: all(map(has_ended, family)), 15)
    finally:
        for process in family:
            if not has_ended(process):
                process.kill()
