"""Scores for the word after a prefix.

A word that begins or continues a listed term is raised to that term's floor, and one that completes
a suppressed term is lowered. Exact probabilities are the model's alone, so that they sum to 1.
"""

import math
from collections.abc import Sequence

import numpy as np

from multispan.lm.ngram.prefix_tree import PrefixTree, prefix_tree
from multispan.lm.phrases import Phrases
from multispan.lm.scorer import Scorer
from multispan.records import NextWord
from multispan.text import letters
from multispan.text.kernels.arrays import Ints
from multispan.text.word_keys import END, START, UNKNOWN


def score_candidates(
    scorer: Scorer, prefix: str, candidates: Sequence[str], normalize: bool
) -> list[NextWord]:
    """Score each candidate after a prefix. Several words are scored together; none is `</s>`."""
    vocabulary = scorer.vocabulary
    parent, word, leaves = prefix_tree(vocabulary.encode(candidates))
    tree, fork = _after(scorer, prefix, parent[1:], word[1:], candidates)
    if normalize:
        # Each Z is a pass over the vocabulary. The prefix and the closing `</s>` need none.
        scorer.normalise(tree, fork + np.flatnonzero((parent == 0) | (parent > 0) & (word != END)))
    scores, parents = _logprobs(scorer, tree, fork, normalize), parent.tolist()
    found = []
    for candidate, leaf in zip(candidates, leaves.tolist(), strict=False):
        node, logprob = parents[leaf] or leaf, 0.0
        while node:
            node, logprob = parents[node], logprob + scores[node]
        found.append(NextWord(candidate, logprob))
    return found


def _logprobs(scorer: Scorer, tree: PrefixTree, first: int, normalize: bool) -> list[float]:
    """Return the log probability of each node from `first` on, adjusted for the terms."""
    logprobs: list[float] = (tree.ngram + tree.ratio)[first:].tolist()
    if scorer.phrases and not normalize:
        return list(map(scorer.phrases.adjusted, tree.phrase[first:].tolist(), logprobs))
    return logprobs


def _after(
    scorer: Scorer, prefix: str, parent: Ints, word: Ints, texts: Sequence[str]
) -> tuple[PrefixTree, int]:
    """Score some continuations of `prefix`. Returns the tree, and the node where they branch."""
    stem = PrefixTree.chain(scorer.vocabulary.encode([prefix])[:-1])
    fork = len(stem) - 1
    parent = np.concatenate([stem.parent, parent + fork], dtype=np.int32)
    tree = PrefixTree(parent, np.concatenate([stem.word, word]), [prefix, *texts])
    scorer.extend(tree, 1, len(tree))
    return tree, fork


def likeliest(
    scorer: Scorer, prefix: str, count: int, starts_with: str, normalize: bool, said: Sequence[str]
) -> list[NextWord]:
    """List the likeliest next words, with any unknown words of `said` that the method remembers."""
    vocabulary = scorer.vocabulary
    tree, leaves = scorer.score(vocabulary.read([prefix]))
    row = scorer.weighted_row(tree, int(tree.parent[leaves[0]]))
    log_total = math.log(row.sum(dtype=np.float64)) if normalize else 0.0
    row[[UNKNOWN, START]] = 0
    if starts_with:
        row *= vocabulary.starting_with(starts_with)
    wanted = count + (scorer.phrases.suppressed if scorer.phrases else 0)
    top = np.argpartition(-row, min(wanted, len(row) - 1))[:wanted]
    found = [(math.log(row[word]), vocabulary.spelling(word)) for word in top if row[word] > 0]
    if scorer.memory.cache:
        found += _remembered_names(scorer, prefix, letters.folded(starts_with), [*said, prefix])
    if scorer.phrases and not normalize:
        listed = _listed_words(scorer, scorer.phrases, prefix, letters.folded(starts_with))
        found = [pair for pair in found if letters.folded(pair[1]) not in listed] + [
            *listed.values()
        ]
    found.sort(key=lambda pair: (-pair[0], pair[1]))
    return [NextWord(word, logprob - log_total) for logprob, word in found[:count]]


def _listed_words(
    scorer: Scorer, phrases: Phrases, prefix: str, opening: str
) -> dict[str, tuple[float, str]]:
    """Score each word of the terms that begins with `opening`, by its folded form."""
    keys = [key for key in phrases.written if key and phrases.spellings[key].startswith(opening)]
    tree, fork = _after(scorer, prefix, np.zeros(len(keys), np.int32), np.array(keys, np.int64), ())
    scorer.share_out_unknown(tree, np.arange(fork + 1, len(tree)))
    pairs = zip(keys, _logprobs(scorer, tree, fork + 1, False), strict=True)
    return {phrases.spellings[key]: (score, phrases.written[key]) for key, score in pairs}


def _remembered_names(
    scorer: Scorer, prefix: str, opening: str, said: Sequence[str]
) -> list[tuple[float, str]]:
    """Score the unknown words of `said` that begin with `opening`."""
    vocabulary = scorer.vocabulary
    unknown = vocabulary.unknown_words(said)
    names = {key: word for key, word in unknown.items() if word.casefold().startswith(opening)}
    keys = np.array(list(names), np.int64)
    tree, fork = _after(scorer, prefix, np.zeros(len(keys), np.int32), keys, ())
    scorer.share_out_unknown(tree, np.arange(fork + 1, len(tree)))
    scores = (tree.ngram + tree.ratio)[fork + 1 :]
    in_capitals = vocabulary.spelling(END + 1).isupper()
    spelled = (word.upper() if in_capitals else word for word in names.values())
    return list(zip(scores.tolist(), spelled, strict=True))
