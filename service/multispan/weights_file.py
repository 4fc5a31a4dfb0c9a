"""Tuned weights on disk, by method and kind of input."""

import math
from dataclasses import asdict
from pathlib import Path
from typing import TypeAlias

from multispan.bundle import read_versioned, write_json
from multispan.errors import BundleError
from multispan.rescoring.weights import FIRST_PASS_ALONE, UNTUNED, Kind, Tuning, Weights

FORMAT_VERSION = 1

Tunings: TypeAlias = dict[tuple[str, Kind], Tuning]


def read_weights(path: Path) -> Tunings:
    content = read_versioned(path, FORMAT_VERSION, f"{path}: no such weights file")
    found: Tunings = {}
    try:
        for method, kinds in content["methods"].items():
            for kind, entry in kinds.items():
                confidence = tuple(map(float, entry.get("confidence", UNTUNED[kind].confidence)))
                if len(confidence) != len(FIRST_PASS_ALONE.confidence):
                    raise ValueError("`confidence` has the wrong length")
                if not math.isfinite(sum(confidence)):
                    raise ValueError("`confidence` is not finite")
                found[method, kind] = Tuning(Weights().updated(entry["weights"]), confidence)
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise BundleError(f"{path} is not a valid weights file: {error!r}") from None
    return found


def write_weights(path: Path, tunings: Tunings) -> None:
    """What the file already holds for other methods and kinds is kept."""
    has_content = path.is_file() and path.stat().st_size > 0
    methods: dict[str, dict[str, object]] = {}
    for (method, kind), tuning in ((read_weights(path) if has_content else {}) | tunings).items():
        methods.setdefault(method, {})[kind] = asdict(tuning)
    write_json(path, {"format_version": FORMAT_VERSION, "methods": methods})
