"""What lists of terms do to `decode`, on four CTC models: the part `terms` of `ctc.py`.

A recording is a session, and is cut at pauses. Its list is simulated: its own rare words, and 1,000
others. Nobody says any of the short names.
"""

from collections import Counter, defaultdict
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import torch

import multispan
from acoustic import DECODERS, TOKENS, list_for_text, onnx_session, transducer
from multispan.audio.decoding import Samples
from multispan.audio.stretches import stretches_of
from speech_sets import INTERVIEWS, errors_in, kept_on_disk, speech_of
from timing import heading, row

PUBLISHED = {"Parakeet CTC": "nvidia/parakeet-ctc-0.6b", "wav2vec2": "facebook/wav2vec2-base-960h"}
HEADS = ("letters", "pieces")
SETS = ("books", "interviews")
_LONGEST = 20


@cache
def stretches(name: str, part: str) -> list[list[Any]]:
    return [
        [stretch.samples for stretch in stretches_of(Samples(speech.samples), _LONGEST)]
        for speech in speech_of(name, part)
    ]


def acoustic_model(title: str) -> tuple[Callable[[Any], Any], list[str]]:
    """Return what makes a model's matrix from samples, and its tokens."""
    if title in PUBLISHED:
        family = multispan.Recogniser(f"hf://{PUBLISHED[title]}")._family
        return kept_on_disk(PUBLISHED[title], family.encode), list(family.tokens)
    head = onnx_session(DECODERS / f"ctc-{title}.onnx")
    encode = kept_on_disk("transducer", lambda s: torch.tensor(np.array([*transducer().encode(s)])))
    return lambda s: head.run(None, {"encoder_out": encode(s).numpy()})[0], TOKENS[title]


def counted(
    model: multispan.Model, reference: str, matrices: list[Any], tokens: list[str]
) -> dict[str, Counter[str]]:
    """Decode one recording with each list, and count its errors."""
    names, listed = (INTERVIEWS / "short-names.txt").read_text().split(), list_for_text(reference)
    counts = {}
    for system, terms in (("no list", []), ("short names", names), ("list", listed)):
        session, found = model.session(phrases=terms), []
        for matrix in matrices:
            found.append(session.decode(matrix, tokens))
            session.commit(found[-1].best.text)
        text = " ".join(ranking.best.text for ranking in found)
        counts[system] = errors_in(reference, text, set(listed))
        counts[system]["names"] = errors_in(reference, text, {*map(str.lower, names)})["false"]
    greedy = " ".join(ranking.first_pass for ranking in found)
    return counts | {"greedy": errors_in(reference, greedy, set(listed))}


def print_terms(part: str) -> None:
    torch.set_num_threads(1)
    model = multispan.Model()
    heading(
        "Built-in model",
        "Words",
        "Errors: greedy; no list; short names; list",
        "False short names: no list; listed (at most 1 in 3,000)",
        "Listed words missed: greedy; no list; list",
        "Mended by the list; more false (at least 8 to 1)",
    )
    for title in (*PUBLISHED, *HEADS):
        matrix_of, tokens = acoustic_model(title)
        for name in SETS:
            sums = defaultdict[str, Counter[str]](Counter)
            for speech, own in zip(speech_of(name, part), stretches(name, part), strict=True):
                found = counted(model, speech.reference, [*map(matrix_of, own)], tokens)
                for system, counts in found.items():
                    sums[system].update(counts)
            row(f"{title}, {name}", *cells(sums))


def cells(sums: dict[str, Counter[str]]) -> list[str]:
    greedy, plain, named, listed = (sums[s] for s in ("greedy", "no list", "short names", "list"))
    groups = (
        [plain["words"]],
        [own["errors"] for own in (greedy, plain, named, listed)],
        [own["names"] for own in (plain, named)],
        [own["missed"] for own in (greedy, plain, listed)],
        [plain["missed"] - listed["missed"], listed["false"] - plain["false"]],
    )
    return ["; ".join(map(str, group)) for group in groups]
