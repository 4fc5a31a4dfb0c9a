"""Counting errors against a reference, by word or by character."""

from collections.abc import Sequence

import numpy as np

from multispan.errors import InputError
from multispan.evaluation.tokens import Tokeniser
from multispan.records import Utterance
from multispan.text.alignment import edit_distance, matching_blocks
from multispan.text.kernels.arrays import Ints
from multispan.text.kernels.compiler import kernel


def references_of(utterances: Sequence[Utterance]) -> list[str]:
    """Return each utterance's reference, or raise an error that names one with none."""
    for utterance in utterances:
        if utterance.reference is None:
            message = f"{utterance.id!r} has no reference; give them with --references"
            raise InputError(message, field="references")
    return [utterance.reference or "" for utterance in utterances]


def count_errors(reference: Sequence[str], sentence: str, tokens: Tokeniser) -> int:
    return edit_distance(reference, tokens(sentence))


def matched(said: Sequence[str], other: Sequence[str]) -> list[bool]:
    """Whether each token of `said` is aligned to the same token in `other`."""
    right = [False] * len(said)
    for start, _, size in matching_blocks(said, other):
        right[start : start + size] = [True] * size
    return right


def oracle_errors(utterance: Utterance, tokens: Tokeniser) -> int:
    """Count the fewest errors of any hypothesis, or of any path through the lattice.

    Paths are compared as spoken, since Whisper's rules cannot be applied a link at a time.
    """
    lattice, written = utterance.lattice, utterance.reference or ""
    if lattice is None:
        reference = tokens(written)
        return min(count_errors(reference, h.text, tokens) for h in utterance.hypotheses)
    reference = tokens.as_spoken(written)
    number = {token: place for place, token in enumerate(reference)}
    spelled = [
        [number.get(token, -1) for token in tokens.as_spoken(label)] for label in lattice.labels
    ]
    return _fewest_edits(
        lattice.source,
        lattice.target,
        lattice.label,
        lattice.nodes,
        np.array([token for label in spelled for token in label], np.int64),
        np.cumsum([0, *map(len, spelled)]),
        np.array([number[t] for t in reference], np.int64),
    )


@kernel
def _fewest_edits(
    source: Ints,
    target: Ints,
    label: Ints,
    nodes: int,
    spelled: Ints,
    starts: Ints,
    reference: Ints,
) -> int:
    """Return the least edit distance between the reference and any path of a lattice."""
    width = len(reference) + 1
    edits, row = np.full((nodes, width), 1 << 30, np.int32), np.empty(width, np.int32)
    for place in range(width):
        edits[0, place] = place
    for link in range(len(source)):
        for place in range(width):
            row[place] = edits[source[link], place]
        for token in spelled[starts[label[link]] : starts[label[link] + 1]]:
            diagonal = row[0]
            row[0] += 1
            for place in range(1, width):
                best = min(
                    diagonal + (token != reference[place - 1]), min(row[place], row[place - 1]) + 1
                )
                diagonal, row[place] = row[place], best
        for place in range(width):
            edits[target[link], place] = min(edits[target[link], place], row[place])
    return int(edits[nodes - 1, width - 1])
