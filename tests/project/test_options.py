"""Options are declared once, and every front follows from that."""

import inspect
import os
import subprocess
import sys
from pathlib import Path
from typing import is_typeddict

import pytest

import multispan
from lattice_texts import FORK, parsed
from multispan import Hypothesis, Session, options
from multispan.client import AsyncRemoteSession, RemoteSession
from support import cli, flags, write

GROUPS = [group for group in vars(options).values() if is_typeddict(group)]


def test_the_groups_hold_every_option_with_its_declared_type():
    grouped = {pair for group in GROUPS for pair in group.__annotations__.items()}
    assert grouped == {(option.name, option.kind) for option in options.DECLARED.values()} - {
        ("ctc_beam", int),
        ("ctc_states", float),
    }


@pytest.mark.parametrize("name", options.WritingOptions.__annotations__)
def test_a_switch_for_writing_is_on_every_front(name, server):
    for function in Session.rescore, Session.rescore_lattice, multispan.rescore, multispan.combine:
        assert inspect.signature(function).parameters[name].default is False
        assert options.DECLARED[name].meaning in function.__doc__
    commands = flags()
    for command in ("repair", "rescore", "combine", "transcribe"):
        assert f"--{name.replace('_', '-')}" in commands[command]
    schemas = server.http.get("/openapi.json").json()["components"]["schemas"]
    for body in ("LoneRescore", "LoneLattice", "SessionRescore", "SessionLattice"):
        assert schemas[body]["properties"][name]["description"] == options.DECLARED[name].meaning


def test_a_lattice_takes_the_options_that_its_route_does(english, english_server):
    asked = {"normalize": True, "explain": True, "drop_fillers": True}
    lattice = FORK.replace("W=the", "W=uh").replace("W=sale", "W=with")
    local = english.session().rescore_lattice(parsed(lattice), **asked)
    remote = english_server.ok("/v1/lattice", lattice=lattice, **asked)
    assert local.normalized and local.best.explanation and "uh" not in local.best.text.split()
    assert local.best.text == remote["hypotheses"][0]["text"]
    assert local.best.total == pytest.approx(remote["hypotheses"][0]["total"])


@pytest.mark.parametrize("name", ["repare", "n_best", "tuning"])
def test_a_keyword_from_outside_the_group_is_refused(name, model):
    with pytest.raises(TypeError, match=f"rescore.*unexpected keyword argument '{name}'"):
        model.session().rescore([Hypothesis("a")], **{name: 1})


def test_a_list_that_was_changed_in_place_applies_when_it_is_passed_again(model):
    terms = ["harbour"]
    session = model.session(phrases=terms)
    for heard, written in ("mast", "Mast-X"), ("rope", "Rope-Y"):
        terms.append(f"{heard} -> {written}")
        assert session.rescore([Hypothesis(heard)], repair=True).best.text == heard
        session.update(phrases=terms)
        assert session.rescore([Hypothesis(heard)], repair=True).best.text == written


def test_the_command_names_a_misnamed_score(model, tmp_path):
    lists = write(tmp_path / "a.jsonl", [{"hyps": [{"text": "the ship", "logprob": -1}]}] * 2)
    assert cli("rescore", lists, "--model", model.path).stderr.count("'logprob'") == 1


def test_the_clients_methods_are_plain_functions_and_coroutines():
    assert inspect.iscoroutinefunction(AsyncRemoteSession.rescore)
    assert not inspect.iscoroutinefunction(RemoteSession.rescore)


def test_mypy_checks_a_users_keywords(tmp_path):
    """The client stands for all, since it is quick to check and has the same groups."""
    program = """\
from multispan.client import AsyncRemoteSession, RemoteSession
async def use(blocking: RemoteSession, awaited: AsyncRemoteSession) -> str:
    blocking.rescore([], repare=True)
    blocking.rescore([], repair="yes")
    awaited.rescore([], repair=True).best
    blocking.rescore(hypotheses=[], drop_fillers=True).best.text.upper()
    return (await awaited.rescore_lattice("", n_best=2)).best.text
"""
    write(tmp_path / "user.py", program)
    modules = ("client", "client.*", "options", "records")
    write(
        tmp_path / "mypy.ini",
        "[mypy]\nstrict = true\nno_site_packages = true\nignore_missing_imports = true\n"
        "follow_imports = skip\n"
        f"[mypy-{','.join(f'multispan.{name}' for name in modules)}]\nfollow_imports = silent\n",
    )
    done = subprocess.run(
        [sys.executable, "-m", "mypy", "user.py"],
        cwd=tmp_path,
        env=os.environ | {"MYPYPATH": str(Path(multispan.__file__).parents[1])},
        capture_output=True,
        text=True,
    )
    faulty = [line.split(":")[1] for line in done.stdout.splitlines() if ": error:" in line]
    assert faulty == ["3", "4", "5"], done.stdout
