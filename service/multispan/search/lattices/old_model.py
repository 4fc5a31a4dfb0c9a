"""Taking the first pass's language model out of Kaldi's graph costs."""

from dataclasses import replace
from typing import Any

import numpy as np

from multispan.errors import LimitError
from multispan.lm.ngram.kenlm_engine import Kenlm
from multispan.records import Lattice
from multispan.text.normaliser import SENTENCE_END


def sentence_logprob(old: Kenlm, sentence: str) -> float:
    """Return the natural log probability of a sentence and its `</s>` under the `old` model."""
    state, total = old.start, 0.0
    for word in [*map(old.spelling, sentence.split()), SENTENCE_END]:
        logprob, state = old.step(state, word)
        total += logprob
    return total


def with_old_model(lattice: Lattice, old: Kenlm, most_links: int) -> Lattice:
    """Compose a lattice with the `old` model, so that each link's `language` is its score there.

    Nodes are split by that model's state. Past `most_links` this raises `LimitError`.

    What else the graph cost holds, transitions and pronunciations, stays in `score`.
    """
    spelled = [old.spelling(label) if label else "" for label in lattice.labels]
    states: list[dict[Any, int]] = [{} for _ in range(lattice.nodes)]
    states[0][old.start] = 0
    node_of, rows = [0], []
    links = zip(
        lattice.source.tolist(), lattice.target.tolist(), lattice.label.tolist(), strict=True
    )
    for link, (source, target, label) in enumerate(links):
        for state, before in states[source].items():
            logprob, following = old.step(state, spelled[label]) if label else (0.0, state)
            after = states[target].setdefault(following, len(node_of))
            if after == len(node_of):
                node_of.append(target)
            rows.append((link, before, after, logprob))
        if len(rows) > most_links:
            raise LimitError(f"the old language model expands the lattice past {most_links} links")
    for state, before in states[-1].items():
        rows.append((-1, before, len(node_of), old.step(state, SENTENCE_END)[0]))
    rows.sort(key=lambda row: row[2])
    origin, source, target, language = map(np.array, zip(*rows, strict=True))
    return replace(
        lattice,
        nodes=len(node_of) + 1,
        source=source,
        target=target,
        label=np.append(lattice.label, 0)[origin],
        score=np.append(lattice.score, 0)[origin],
        language=language * lattice.language_scale,
        times=None if lattice.times is None else lattice.times[[*node_of, -1]],
        kind="lattice",
    )
