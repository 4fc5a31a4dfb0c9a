"""The built-in model's n-gram: one for each source, mixed, pruned and quantised."""

from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np
from english_text import Source, Text
from joblib import cpu_count
from scipy.optimize import minimize
from scipy.special import logsumexp, softmax

from corpora import DATA, nbest_file
from multispan import read_utterances
from multispan.lm.ngram.index import IMPOSSIBLE, Level, NgramIndex, order_slices
from multispan.lm.ngram.index_writer import index_from
from multispan.lm.ngram.prefix_tree import PrefixTree
from multispan.text.kernels.arrays import Flags, Floats, Ints
from multispan.text.sentences import sentences
from multispan.text.vocabulary import Vocabulary
from multispan.text.word_keys import END, START, UNKNOWN
from multispan.training.corpus.word_file import WordFile
from multispan.training.machine.workers import Workers
from multispan.training.ngram.database import Database
from multispan.training.ngram.kneser_ney import Pruning, estimate
from multispan.training.ngram.mixing import normalise_backoffs

SORTING_BYTES = 2 << 30
# With these steps, perplexity on the dev references moves by under 0.5%.
ROOT_LOGPROB_STEP = 1 / 32
BACKOFF_STEP = 1 / 16


def source_ngram(source: Source, text: Text, size: int, scratch: Path) -> NgramIndex:
    """Estimate a Kneser-Ney trigram of one source, over a vocabulary of `size` words."""
    words = WordFile(scratch / "source.words")
    np.concatenate(text.trained_on).tofile(words.path)
    pruning = Pruning((0, 0, 0 if source.keeps_single_trigrams else 1), size)
    database = Database(scratch / "counts", SORTING_BYTES, cpu_count())
    listing = estimate(words, size + 1, pruning, database, Workers(), lambda done: None)
    return index_from(listing, scratch)


def dev_references(vocabulary: Vocabulary) -> dict[str, Ints]:
    """Return the word keys of each kind of speech. They choose the mixture, and nothing else."""
    lists = read_utterances([nbest_file("dev_clean"), nbest_file("dev_other")])
    kinds = {"read books": [utterance.reference for utterance in lists]}
    for kind in ("consultations", "calls", "podcasts", "talks"):
        lines = (DATA / "modern" / kind / "dev/references.txt").read_text().splitlines()
        kinds[kind] = [s for line in lines for s in sentences(line.partition(" ")[2])]
    return {kind: vocabulary.encode(texts) for kind, texts in kinds.items()}


def word_logprobs(model: NgramIndex, words: Ints) -> Floats:
    """Return the log probability of each word of a running text."""
    tree = PrefixTree.chain(words)
    model.extend(tree, 1, len(tree))
    return tree.ngram[1:]


def history_logprobs(model: NgramIndex, words: Ints) -> Floats:
    """Return the log probability of the two words before each word, as `mixed` reckons it."""
    last = np.concatenate([[END], np.maximum(words[:-1], UNKNOWN)])
    first = np.concatenate([[END], last[:-1]])
    pairs = np.column_stack([np.full_like(first, UNKNOWN), first, last]).ravel()
    of_first = np.where(first == END, 0, model.logprob[first])
    return np.where(last == END, 0, of_first + word_logprobs(model, pairs)[2::3])


def fit_mixture(models: Sequence[NgramIndex], kinds: Sequence[Ints]) -> tuple[Floats, float]:
    """Return the shares and sharpness with the least perplexity, each kind counting alike."""
    words = np.concatenate(kinds)
    known = words > UNKNOWN
    weights = np.concatenate([np.full(len(k), 1 / np.sum(k > UNKNOWN)) for k in kinds])[known]
    scores = np.array([word_logprobs(model, words)[known] for model in models], np.float64)
    histories = np.array([history_logprobs(model, words)[known] for model in models], np.float64)

    def loss_and_slope(values: Floats) -> tuple[float, Floats]:
        logits = values[:-1, None] + values[-1] * histories
        gain = logsumexp(logits + scores, axis=0) - logsumexp(logits, axis=0)
        slope = (softmax(logits, axis=0) - softmax(logits + scores, axis=0)) * weights
        return -gain @ weights, np.append(slope.sum(axis=1), np.sum(slope * histories))

    found = minimize(loss_and_slope, np.zeros(len(models) + 1), jac=True, tol=1e-4).x
    return softmax(found[:-1]).round(3), round(float(found[-1]), 2)


def pruned(model: NgramIndex, unigram: Floats, most_ngrams: int) -> NgramIndex:
    """Keep the n-grams whose loss would change the model most (Stolcke, 1998).

    A history's probability starts from the words' true frequencies, `unigram`, since Kneser-Ney's
    lower orders misjudge it (Chelba et al., 2010).
    """
    parents, suffixes = model.parents(), model.suffixes()
    orders = order_slices(model.bounds)[1:]
    probability = np.exp(model.logprob, dtype=np.float64)
    joint, divergence = np.zeros(len(probability)), np.full(len(probability), np.inf)
    joint[: len(unigram)], joint[START] = unigram, unigram[END]
    for nodes in orders:
        parent, own, shorter = parents[nodes], probability[nodes], probability[suffixes[nodes]]
        joint[nodes] = joint[parent] * own
        left, shorter_left = (
            np.maximum(1 - np.bincount(parent, listed), 1e-9)[parent] for listed in (own, shorter)
        )
        backoff = (left + own) / (shorter_left + shorter)
        divergence[nodes] = joint[parent] * (
            own * np.log(own / (backoff * shorter)) + left * np.log(left / shorter_left / backoff)
        )
    for nodes in reversed(orders[1:]):  # An n-gram needs its prefix and its suffix.
        for needed in (parents[nodes], suffixes[nodes]):
            np.maximum.at(divergence, needed, divergence[nodes].copy())
    threshold = np.partition(divergence, -most_ngrams)[-most_ngrams]
    return only(model, divergence > threshold)


def only(model: NgramIndex, kept: Flags) -> NgramIndex:
    """Return the model with only the `kept` nodes, and back-off weights to suit."""
    parents, places, levels = np.maximum(model.parents(), 0), np.cumsum(kept) - 1, []
    for order, (first, stop) in enumerate(pairwise(model.bounds.tolist())):
        nodes = first + np.flatnonzero(kept[first:stop])
        prefix = places[parents[nodes]] - np.count_nonzero(kept[: model.bounds[max(order - 1, 0)]])
        levels.append(Level(prefix, model.word[nodes], model.logprob[nodes], np.zeros(len(nodes))))
    smaller = NgramIndex.of(levels)
    normalise_backoffs(smaller)
    return smaller


def quantise(model: NgramIndex) -> None:
    """Round the scores in place, most finely near a probability of 1."""
    roots = np.round(np.sqrt(-model.logprob) / ROOT_LOGPROB_STEP) * ROOT_LOGPROB_STEP
    model.logprob[:] = -np.square(roots)
    model.logprob[START] = IMPOSSIBLE
    model.backoff[:] = np.round(model.backoff / BACKOFF_STEP) * BACKOFF_STEP + 0.0
