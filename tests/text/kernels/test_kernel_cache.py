"""Compiled code on disk, tried on a copy of the package that the tests may change."""

import os
import shutil
import subprocess
import sys

import pytest

from support import ROOT, write

STEP = """from multispan.text.kernels.compiler import inlined

@inlined
def step():
    return {}
"""
CALLER = """from multispan.text.kernels.compiler import kernel
from multispan.step import step

@kernel
def answer():
    return step()
"""
SCRIPT = "from multispan.caller import answer; print(answer(), len(answer.stats.cache_hits))"


@pytest.fixture
def package(tmp_path):
    skipped = shutil.ignore_patterns("__pycache__", "*.zip")
    copy = shutil.copytree(ROOT / "service" / "multispan", tmp_path / "multispan", ignore=skipped)
    write(copy / "step.py", STEP.format(1))
    write(copy / "caller.py", CALLER)
    return copy


def run(package, **environment):
    """The kernel's answer, and whether its code came from the cache."""
    inherited = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}
    printed = subprocess.check_output(
        [sys.executable, "-B", "-c", SCRIPT], cwd=package.parent, env=inherited | environment
    )
    return tuple(map(int, printed.split()))


def test_a_change_in_another_file_recompiles_and_leaves_no_old_code(package):
    assert [run(package), run(package)] == [(1, 0), (1, 1)]
    write(package / "step.py", STEP.format(2))
    assert [run(package), run(package)] == [(2, 0), (2, 1)]
    assert len(list(package.rglob("*.nbi"))) == 1


@pytest.mark.parametrize(("suffix", "kept"), [("nbi", 0), ("nbc", 0), ("nbc", 100)])
def test_empty_and_cut_off_files_are_compiled_again(package, suffix, kept):
    run(package)
    (file,) = package.rglob(f"*.{suffix}")
    write(file, file.read_bytes()[:kept])
    assert [run(package), run(package)] == [(1, 0), (1, 1)]


def test_an_installation_that_can_write_nowhere_still_runs(package):
    """A file stands where each folder would go, since permissions do not stop root."""
    blocked = str(write(package / "__pycache__", ""))
    nowhere = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), blocked)
    assert run(package, **nowhere) == (1, 0)
    assert not list(package.rglob("*.nbi"))


def test_compiling_is_logged_and_loading_is_not(package):
    command = [
        sys.executable,
        "-B",
        "-c",
        f"import logging; logging.basicConfig(level=20); {SCRIPT}",
    ]
    logs = [
        subprocess.run(command, cwd=package.parent, capture_output=True, text=True).stderr
        for _ in range(2)
    ]
    assert [log.count("compiling") for log in logs] == [1, 0]
