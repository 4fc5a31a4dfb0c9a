"""Installing the package elsewhere, from a wheel and from a git URL.

`.ci/quick` trains and serves from an installed wheel, which compiles every kernel again.
"""

import site
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

from support import ROOT, output_of, write


def installed(folder, source):
    """The package alone in a new environment, which borrows this one's dependencies."""
    venv.create(folder)
    packages = Path(sysconfig.get_path("purelib", vars={"base": folder}))
    write(packages / "borrowed.pth", "\n".join(site.getsitepackages()))
    pip = [folder / "bin" / "python", "-m", "pip", "install", "--ignore-installed", "--no-deps"]
    output_of(*pip, "--no-build-isolation", "--no-index", source)
    return packages / "multispan"


@pytest.mark.skipif(not (ROOT / ".git").exists(), reason="this is not a git checkout")
@pytest.mark.parametrize("way", ["wheel", "git"])
def test_every_committed_file_is_installed(way, tmp_path, monkeypatch):
    monkeypatch.delenv("PYTHONPATH", raising=False)
    source = f"git+{ROOT.as_uri()}"
    if way == "wheel":  # By way of the source archive, so that it is checked too.
        output_of(sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, ROOT)
        source = next(tmp_path.glob("*.whl"))
    package, programs = installed(tmp_path / "env", source), tmp_path / "env" / "bin"
    committed = output_of("git", "ls-tree", "-r", "--name-only", "HEAD:service/multispan", cwd=ROOT)
    assert {"server/dashboard/index.html", "lm/bundle/english.zip"} <= set(committed.split())
    assert all((package / name).exists() for name in committed.split())
    where = output_of(programs / "python", "-c", "import multispan; print(multispan.__file__)")
    assert Path(where.strip()).parent == package
    assert output_of(programs / "multispan", "--version").startswith("multispan 0.")
