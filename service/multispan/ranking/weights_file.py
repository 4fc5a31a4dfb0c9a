"""What `tune` fits, and its file, by profile, method and kind of input."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, TypeAlias, get_args

from multispan.errors import BundleError
from multispan.lm.bundle.json_files import read_versioned, write_json
from multispan.ranking.features import Kind
from multispan.ranking.first_pass import SCORE_KINDS
from multispan.ranking.weights import Weights
from multispan.records import ScoreKind
from multispan.repair.judge import Judge

FORMAT_VERSION = 2
DEFAULT_PROFILE = "default"


@dataclass(frozen=True)
class Tuning:
    """All that `tune` fits for one method and one kind of input."""

    weights: Weights | None
    """None if they are to be chosen for each input: see `untuned`."""
    confidence: tuple[float, ...] = (0.0, 0.5, 0.0, 0.0, 0.0, 0.0)
    """Coefficients of `confidence.Evidence.features`."""
    scores: ScoreKind | Literal["raw"] | None = None
    """The kind of score that the weights were fitted to. `raw` ones are never converted."""
    judge: Judge | None = None
    """None leaves repair to the one that is shipped."""


UNTUNED = Tuning(None)
FIRST_PASS_ALONE = Tuning(Weights({}))
Tunings: TypeAlias = dict[tuple[str, str, Kind], Tuning]


def read_weights(path: Path) -> Tunings:
    """Read a weights file of any released format."""
    content = read_versioned(path, FORMAT_VERSION, f"{path}: no such weights file")
    try:
        # Format 1 has one profile, whose weights were fitted to the scores as they came.
        is_first = content["format_version"] == 1
        profiles = {DEFAULT_PROFILE: content["methods"]} if is_first else content["profiles"]
        return {
            (profile, method, _kind(kind)): _tuning(
                {"scores": "raw"} | entry if is_first else entry
            )
            for profile, methods in profiles.items()
            for method, kinds in methods.items()
            for kind, entry in kinds.items()
        }
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise BundleError(f"{path} is not a valid weights file: {error!r}") from None


def write_weights(path: Path, tunings: Tunings) -> None:
    """Save some tunings, keeping what the file holds for other profiles, methods and kinds."""
    has_content = path.is_file() and path.stat().st_size > 0
    profiles: dict[str, dict[str, dict[str, object]]] = {}
    for key, tuning in ((read_weights(path) if has_content else {}) | tunings).items():
        profiles.setdefault(key[0], {}).setdefault(key[1], {})[key[2]] = _entry(tuning)
    write_json(path, {"format_version": FORMAT_VERSION, "profiles": profiles})


def _kind(name: Kind) -> Kind:
    """Check that a name is one of the kinds of input that weights are kept for."""
    if name not in get_args(Kind):
        raise ValueError(f"{name!r} is not a kind of input")
    return name


def _tuning(entry: dict[str, Any]) -> Tuning:
    """Read and check one entry of a weights file."""
    confidence = tuple(map(float, entry.get("confidence", UNTUNED.confidence)))
    if len(confidence) != len(UNTUNED.confidence) or not math.isfinite(sum(confidence)):
        raise ValueError(f"`confidence` must be {len(UNTUNED.confidence)} finite numbers")
    if entry.get("scores") not in (None, "raw", *SCORE_KINDS):
        raise ValueError("`scores` is not a kind of score")
    judge = Judge.from_json(entry["judge"]) if entry.get("judge") else None
    weights = None if entry["weights"] is None else Weights(entry["weights"])
    return Tuning(weights, confidence, entry.get("scores"), judge)


def _entry(tuning: Tuning) -> dict[str, Any]:
    """Return a tuning as an entry of a weights file."""
    weights = tuning.weights and tuning.weights.values
    entry = {"weights": weights, "confidence": tuning.confidence, "scores": tuning.scores}
    return entry | {"judge": tuning.judge and tuning.judge.as_json()}
