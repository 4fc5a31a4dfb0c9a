"""The recipes in `models/` take too long to run, but they must keep up with the source's names."""

import os
import sys

from support import ROOT, output_of


def test_every_recipe_can_be_imported():
    recipes = sorted(file.stem for file in (ROOT / "models").glob("*.py"))
    path = os.pathsep.join(str(ROOT / folder) for folder in ("models", "benchmarks", "tests"))
    script = f"import {', '.join(recipes)}; print(english.__name__)"
    assert output_of("env", f"PYTHONPATH={path}", sys.executable, "-c", script).strip() == "english"
