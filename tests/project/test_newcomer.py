"""What a newcomer does: the README's commands and the docs' examples."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import toy
from multispan import Hypothesis
from multispan.server.settings import ServerSettings
from ngrams import unigram_arpa
from spelling import LETTERS, matrix_of
from support import FORMATS, ROOT, flags, needs_data, output_of, program, write

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
USUAL_ADDRESS = re.compile(r"(?:http://)?(?:localhost|127\.0\.0\.1):8000")
SETTING_UP = re.compile(r"^(?:pip|uv|make|git|cd|source|\.|multispan serve) .*\n", re.MULTILINE)
"""The test's own environment and server stand for these lines."""


RELEASE = "eeb14bb"
"""The latest. The examples of its manual must still run, though they may print other figures."""


@pytest.fixture(params=[None, RELEASE], ids=["now", "released"])
def manual(request):
    """The commit whose pages a test reads, or None for the working tree."""
    probe = ["git", "-C", ROOT, "cat-file", "-e", request.param]
    if request.param and (not shutil.which("git") or subprocess.run(probe).returncode):
        pytest.skip("this checkout lacks the release's history")
    return request.param


def text_of(page, commit=None):
    return (
        output_of("git", "show", f"{commit}:{page}", cwd=ROOT)
        if commit
        else (ROOT / page).read_text()
    )


def blocks(page, language, commit=None):
    return re.findall(rf"```{language}\n(.*?)```", text_of(page, commit), re.DOTALL)


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def assert_prints_its_comments(script, printed):
    """A comment with a line to itself shows what is printed, with `...` for what is left out."""
    for comment in re.findall(r"^# (.*)", script, re.MULTILINE):
        assert re.search(".*".join(map(re.escape, comment.split("..."))), printed), printed


@pytest.mark.parametrize("page", ["README.md", "docs/walkthroughs.md"])
def test_a_pages_commands_print_what_it_says(page, manual, english_server, tmp_path, monkeypatch):
    """Runs, in one shell, each block that writes its own input or calls the server."""
    program("curl")
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    whole = [b for b in blocks(page, "sh", manual) if re.search(r"\b(echo|printf|cat|curl) ", b)]
    script = USUAL_ADDRESS.sub(english_server.url, SETTING_UP.sub("", "".join(whole)))
    assert re.search(r"^multispan .*\n(.*\n)*# ", script, re.MULTILINE)
    assert script.count("curl ") <= script.count(english_server.url)
    printed = output_of("bash", "-euo", "pipefail", "-c", script, cwd=tmp_path)
    assert '"remedy"' not in printed, "the server refused a request"
    assert_prints_its_comments(script, printed)


@pytest.mark.parametrize("page", ["README.md", "docs/fusion.md"])
def test_a_pages_python_prints_what_it_says(page, manual, english_server, tmp_path):
    script = USUAL_ADDRESS.sub(english_server.url, "".join(blocks(page, "python", manual)))
    printed = output_of(sys.executable, "-c", script, cwd=tmp_path)
    wanted = re.findall(r"^# (.*)", script, re.MULTILINE)
    assert len(printed.splitlines()) == len(wanted)
    assert manual or printed.splitlines() == wanted


def test_the_ctc_page(english_server, manual, tmp_path):
    np.save(tmp_path / "talk.npy", matrix_of("thanks brett ponton"))
    write(tmp_path / "vocab.json", json.dumps(LETTERS))
    write(tmp_path / "lm.arpa", unigram_arpa(["thanks", "brett"]))
    given = f"import numpy; logits, labels = numpy.load('talk.npy'), {LETTERS}\n"
    script = given + "".join(blocks("docs/ctc.md", "python", manual))
    ours, *so_far, as_pyctcdecode = output_of(
        sys.executable, "-c", script, cwd=tmp_path
    ).splitlines()
    assert ours.startswith("thanks brett ponton [('thanks', 0.0, 11.0, ")
    assert as_pyctcdecode == "thanks brett ponton"
    assert manual or so_far[-1] == as_pyctcdecode
    (curl,) = re.findall("^curl .*", "".join(blocks("docs/ctc.md", "sh", manual)), re.MULTILINE)
    command = shlex.split(USUAL_ADDRESS.sub(english_server.url, curl))
    answer = json.loads(output_of(program("curl"), *command[1:], cwd=tmp_path))
    assert answer["hypotheses"][0]["text"] == "thanks brett ponton"


def test_every_command_in_the_docs_has_the_flags_that_it_is_given(manual):
    commands, makefile = flags(), (ROOT / "Makefile").read_text()
    listed = (
        output_of("git", "ls-tree", "-r", "--name-only", manual, "README.md", "docs", cwd=ROOT)
        if manual
        else ""
    )
    pages = re.findall(r".*\.md", listed) or PAGES
    text = "".join(block for page in pages for block in blocks(page, "sh", manual)).replace(
        "\\\n", " "
    )
    calls = re.findall(r"(?:^|[;|&] |=\S+ )multispan (\w[^|;&\n]*)", text, re.MULTILINE)
    assert calls
    for command, *arguments in (shlex.split(call, comments=True) for call in calls):
        given = {word.partition("=")[0] for word in arguments if word.startswith("--")}
        assert given - {"--help"} <= commands[command], (command, arguments)
    for target in re.findall(r"^make (?!bench-)(\w[\w-]*)", text, re.MULTILINE):
        assert f"\n{target}:" in makefile


def test_untuned_repair_finds_a_listed_name_and_leaves_the_ordinary_word(english):
    session = english.session(phrases=["Brett Ponton"])
    for heard, wanted in (
        (
            "I will turn the call over to Brett Pontin.",
            "I will turn the call over to Brett Ponton.",
        ),
        ("We sent Brett content for the site.", "We sent Brett content for the site."),
    ):
        assert session.rescore([Hypothesis(heard)], repair=True).best.text == wanted


def test_the_python_page(english_server, manual, tmp_path):
    write(tmp_path / "corpus" / "one.txt", toy.SEA + toy.SHOP)
    write(tmp_path / "dev.jsonl", toy.dev_set(2))
    library, client = blocks("docs/python.md", "python", manual)
    assert "NextWord" in output_of(sys.executable, "-c", library, cwd=tmp_path)
    client = client.replace("http://127.0.0.1:8000", english_server.url)
    assert output_of(sys.executable, "-c", client) == "set sail 2\n"


@needs_data
def test_the_example_dictates_real_speech_with_pocketsphinx(english_server):
    recordings = sorted((FORMATS / "pocketsphinx" / "librivox").glob("*.wav"))
    printed = output_of(
        sys.executable, ROOT / "examples" / "dictate.py", "--url", english_server.url, *recordings
    )
    assert [line.split()[0] for line in printed.splitlines()] == [path.stem for path in recordings]
    assert "to consider how much" in printed
    assert "not an ill disposed young man" in printed  # pocketsphinx alone: `until this blows`.


def test_links_lead_somewhere_and_every_limit_is_documented():
    for page in PAGES:
        for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)", page.read_text()):
            assert (target := page.parent / name if name else page).exists(), (page.name, name)
            assert not anchor or anchor in anchors_of(target), (page.name, name, anchor)
    operations = (ROOT / "docs" / "operations.md").read_text()
    assert all(f"`{name.upper()}`" in operations for name in ServerSettings().limits())
