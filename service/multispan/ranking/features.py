"""The evidence that sentences are ranked by: total = first-pass score + Σ weight · feature.

A feature is a line in `FEATURES`. The weights, their file, `tune`, `explain`, the lattice search
and the API's schema all follow from that table.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

from multispan.lm.ngram import prefix_tree
from multispan.records import DecoderOutput, Hypothesis, Lattice, Matrix

Kind: TypeAlias = Literal["nbest", "lattice", "graph", "ctc"]
"""The kind of input. `graph` is a Kaldi lattice whose old language model was not given."""
NEURAL = "neural"


@dataclass(frozen=True)
class Feature:
    """One kind of evidence, and where its values come from."""

    name: str
    meaning: str
    proportions: tuple[float, float] | None
    """Its usual weight over the n-gram's, for lists and for lattices. Untuned weights keep these
    proportions, and `tune` is drawn toward them. None if it is the user's to set."""
    of_words: int | None = None
    """The row of a scored tree that holds it. A sentence gets the sum over its words."""
    of_sentences: Callable[[Sequence[Hypothesis]], Sequence[float]] | None = None
    """Or its value for each sentence of a list. A lattice's search cannot see these."""


FEATURES = (
    Feature("ngram", "The n-gram's log probability.", (1, 1), prefix_tree.NGRAM),
    Feature("semantic", "The log probability that the document adds.", (1.4, 1), prefix_tree.RATIO),
    # A neural decoder knows already which words are common, so that is taken out again.
    Feature("unigram", "The log probability with no context.", (-0.6, 0), prefix_tree.UNIGRAM),
    Feature("words", "The number of words.", (-1, 0), prefix_tree.WORDS),
    Feature("letters", "Letters, up to five of an unknown word.", (0.55, 0), prefix_tree.LETTERS),
    Feature("unknown", "The words that the n-gram lacks.", (0, 0), prefix_tree.UNKNOWNS),
    Feature("spelling", "The letters of those words.", (-0.15, -0.5), prefix_tree.UNKNOWN_LETTERS),
    Feature("surprises", "The words that it finds very unlikely.", (0, 0), prefix_tree.SURPRISES),
    Feature("names", "The rare words last used long ago.", (4, 3), prefix_tree.NAMES),
    Feature("boost", "The words of listed terms.", None, prefix_tree.BOOST),
    Feature(
        "listed", "What lifts those words' log probabilities to a floor.", None, prefix_tree.LISTED
    ),
    Feature(
        "novel",
        "The letters of unknown words not in the document or list.",
        None,
        prefix_tree.NOVEL,
    ),
    Feature(
        "old_lm",
        "The first pass's own language score.",
        (0, -1),
        of_sentences=lambda hypotheses: [h.language for h in hypotheses],
    ),
    Feature(
        "rank",
        "The place in the decoder's list, from 0.",
        (0, 0),
        of_sentences=lambda hypotheses: range(len(hypotheses)),
    ),
    Feature(
        NEURAL,
        "In a close call, what the neural model adds to the hybrid's log probability.",
        (0.5, 0.5),
        of_sentences=lambda hypotheses: [0] * len(hypotheses),  # `low_margin` fills it.
    ),
)

_OF_WORDS = {f.of_words: f.name for f in FEATURES if f.of_words is not None}
OF_SENTENCES = {f.name: f.of_sentences for f in FEATURES if f.of_sentences}
NAMES = (*(_OF_WORDS[row] for row in prefix_tree.ROWS), *OF_SENTENCES)
"""The order of a vector of features or weights. It begins as a tree's rows do."""
ROW = {name: row for row, name in enumerate(NAMES)}
FITTED = [feature.name for feature in FEATURES if feature.proportions and feature.name != NEURAL]
"""The neural weight is fitted after these, so that they are right with or without it."""
CLIENT = "features."
"""The weight of a client's own feature has this before its name."""


def usual_proportions(kind: Kind) -> dict[str, float]:
    """Return each feature's usual weight over the n-gram's."""
    return {f.name: f.proportions[kind != "nbest"] for f in FEATURES if f.proportions}


def kind_of(given: DecoderOutput) -> Kind:
    """Name the kind of input, by which its tuned weights are kept."""
    if isinstance(given, Matrix):
        return "ctc"
    return given.kind if isinstance(given, Lattice) else "nbest"
