"""The `classify` command."""

import json
import sys
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import multispan
from multispan.cli.options import Encoding


def classify(
    examples: Annotated[Path, "Labelled examples: TSV, CSV or JSON Lines of action and text."],
    utterances: Annotated[
        list[str] | None, Argument(help="What to classify. Default: each line of standard input.")
    ] = None,
    top_k: Annotated[int, Option(min=1, help="How many actions to list.")] = 3,
    encoding: Encoding = None,
) -> None:
    """Map each utterance to the nearest action."""
    from multispan.formats.corpora.examples import read_examples

    classifier = multispan.Classifier(read_examples(examples, encoding))
    for utterance in utterances or filter(None, map(str.strip, sys.stdin)):
        nearest = classifier.classify(utterance)[:top_k]
        action = nearest[0].action if nearest else None
        record = {"text": utterance, "action": action, "actions": [asdict(a) for a in nearest]}
        print(json.dumps(record, ensure_ascii=False), flush=True)
