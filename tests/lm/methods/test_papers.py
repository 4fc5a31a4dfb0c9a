"""Each paper's equations in a few plain lines, against the scores that a session gives.

The lines take the space, the clusters and the fitted numbers from the bundle, and nothing else. Our
departures, which `docs/methods.md` lists, are marked where they enter.
"""

import math
from collections import Counter

import kenlm
import numpy as np
import pytest

from multispan import Hypothesis
from multispan.training.semantic import mixtures

SAID, RATE = "the ship and the crew we saw the coin by the mast they had no", 0.95
WORDS = ["sail", "sale", "rope", "loaf"]


class Paper:
    def __init__(self, model):
        self.model, self.bundle = model, model
        common = self.bundle.common.arrays
        self.confidence, self.S = common["confidence"], common["singular_values"]
        self.U = common["increments"][:, 1:] / np.maximum(self.confidence, 1e-20)[:, None]
        self.unigram = np.exp(common["log_unigram"].astype(float))
        self.v, n = np.zeros(len(self.S)), 0
        for i in map(self.id, SAID.split()):  # (28), without its 1/n, which no cosine sees.
            self.v, n = RATE * self.v + self.confidence[i] * self.U[i] / self.S, RATE * n + 1
        self.damping = n / (n + 10)  # Ours.
        self.peer = kenlm.Model(str(model.path / "ngram.arpa"))

    def id(self, word):
        return int(self.bundle.vocabulary.encode([word])[0])

    def ngram(self, word):
        return 10 ** list(self.peer.full_scores(f"{SAID} {word}", eos=False))[-1][0]

    def ours(self, method, word):
        session = self.model.session(method=method, forgetting=RATE)
        best = session.rescore([Hypothesis(f"{SAID} {word}")], explain=True).best
        return pytest.approx(best.explanation[-2].semantic, abs=2e-4)

    def cluster_given_document(self, arrays, prefix=""):
        """Ours is a softmax of (22), in place of a histogram."""
        centroids = arrays[f"{prefix}centroids"]
        slope = np.linalg.norm(centroids[0])
        closeness = np.array([cos(centroid, self.v * self.S**0.5) for centroid in centroids])
        return normalised(np.exp(slope * closeness + arrays[f"{prefix}bias"]))

    def word_given_word_cluster(self):
        """By Bayes, from a softmax of each word's closeness to the centroids."""
        centroids = self.bundle.parts["word"].arrays["centroids"]
        joint = [
            p * normalised(np.exp([20 * c**0.5 * cos(u * self.S**0.5, k) for k in centroids]))
            for u, c, p in zip(self.U, self.confidence, self.unigram, strict=False)
        ]
        return joint / np.sum(joint, axis=0)


def cos(a, b):
    return a @ b / max(np.linalg.norm(a) * np.linalg.norm(b), 1e-20)


def normalised(weights):
    return weights / np.sum(weights)


@pytest.fixture(scope="module")
def paper(model):
    return Paper(model)


@pytest.mark.parametrize("word", WORDS)
class TestBellegarda:
    def test_22_closeness(self, paper, word):
        u, v, S = paper.U[paper.id(word)], paper.v, np.diag(paper.S)
        K = u @ S @ v / (np.linalg.norm(u @ S**0.5) * np.linalg.norm(v @ S**0.5))
        a, b, c = paper.bundle.parts["direct"].arrays["curves"][:, paper.id(word)]
        assert paper.damping * (a + b * K + c * K**2) == paper.ours("direct", word)

    def check(self, paper, method, word, probability):
        exponent = paper.bundle.parts[method].scalars["exponent"] * paper.damping
        share = paper.unigram[paper.id(word)] / paper.unigram[: len(paper.U)].sum()
        assert exponent * math.log(probability / share) == paper.ours(method, word)  # (27)

    def test_30_word_smoothing(self, paper, word):
        clusters = paper.cluster_given_document(paper.bundle.parts["word"].arrays)
        self.check(paper, "word", word, paper.word_given_word_cluster()[paper.id(word)] @ clusters)

    @pytest.mark.parametrize("method", ["document", "topic-ratio"])
    def test_31_document_smoothing(self, paper, word, method):
        arrays, unigram = (
            paper.bundle.parts[method].arrays,
            normalised(paper.unigram[: len(paper.U)]),
        )
        given_cluster = arrays["table"] * unigram[:, None]
        assert given_cluster.sum(axis=0) == pytest.approx(1, abs=0.03)
        clusters = paper.cluster_given_document(arrays)
        self.check(paper, method, word, given_cluster[paper.id(word)] @ clusters)

    def test_33_joint_smoothing(self, paper, word):
        part, i = paper.bundle.parts["joint"], paper.id(word)
        by_word, by_document = (
            part.arrays[f"{prefix}table"][i] @ paper.cluster_given_document(part.arrays, prefix)
            for prefix in ("", "second_")
        )
        assert np.array_equal(part.arrays["table"], paper.bundle.parts["word"].arrays["table"])
        ratio = by_word ** part.scalars["exponent"] * by_document ** part.scalars["second_exponent"]
        assert paper.damping * math.log(ratio) == paper.ours("joint", word)

    def test_34_its_approximation(self, paper, word):
        unigram, w_given_c = (
            normalised(paper.unigram[: len(paper.U)]),
            paper.word_given_word_cluster(),
        )
        prior = np.linalg.lstsq(w_given_c, unigram, rcond=None)[0]
        c_given_w = w_given_c * prior / unigram[:, None]
        w_given_d = paper.bundle.parts["document"].arrays["table"] * unigram[:, None]
        d_given_history = paper.cluster_given_document(paper.bundle.parts["joint-chain"].arrays)
        probability = sum(
            w_given_c[paper.id(word), k] * c_given_d * d_given_history[cluster]
            for cluster in range(len(d_given_history))
            for k, c_given_d in enumerate(normalised(w_given_d[:, cluster] @ c_given_w))
        )
        self.check(paper, "joint-chain", word, probability)


def test_the_e_step_shares_each_count_by_responsibility():
    from scipy.sparse import csr_array

    rng = np.random.default_rng(0)
    counts, weights, table = (
        rng.poisson(1, (5, 7)),
        rng.random((5, 3), "f"),
        rng.random((7, 3), "f"),
    )
    cells, seen = csr_array(counts.astype(np.int32)), np.zeros_like(table)
    mixtures._share_out(cells.data, cells.indices, cells.indptr, weights, table, seen)
    wanted = [
        sum(n * normalised(w * t) for n, w in zip(counts[:, i], weights, strict=True))
        for i, t in enumerate(table)
    ]
    assert seen == pytest.approx(np.array(wanted), rel=1e-4)


@pytest.mark.parametrize("word", WORDS)
@pytest.mark.parametrize("method", ["geometric", "arithmetic"])
def test_coccaro_and_jurafskys_two_means(paper, method, word):
    """The toy's vocabulary is smaller than our sample of words, so the sums are the paper's."""
    fitted, i = paper.bundle.parts[method].scalars, paper.id(word)
    history = [paper.U[paper.id(w)] * RATE**age for age, w in enumerate(SAID.split()[::-1])]
    cosines = np.array([cos(u, np.mean(history, axis=0)) for u in paper.U])
    lsa = normalised(np.maximum(cosines - cosines.min(), 0.02) ** fitted["gamma"])[i]
    weight, ngram = paper.confidence[i] / 2 * fitted["trust"] * paper.damping, paper.ngram(word)
    means = {
        "geometric": lsa**weight * ngram ** (1 - weight),
        "arithmetic": lsa * weight + ngram * (1 - weight),
    }
    assert math.log(means[method] / ngram) == paper.ours(method, word)


@pytest.mark.parametrize("word", WORDS)
def test_florian_and_yarowskys_5_and_8(paper, word):
    part, vocabulary = paper.bundle.parts["topic-tree"], paper.bundle.vocabulary
    arrays, fitted, parents = part.arrays, part.scalars, part.arrays["parents"].tolist()
    leaves, size = len(arrays["centroids"]), len(vocabulary)
    pairs = Counter()
    for key, count in zip(arrays["keys"].tolist(), arrays["counts"].tolist(), strict=True):
        (first, second), node = divmod(key // leaves, size), key % leaves
        while first == paper.id("no") and node != len(parents) - 1:
            pairs[node, second] += count
            node = parents[node]
    fixed = [vocabulary.spelling(w) for w in range(int(fitted["first_free"])) if w != 1]
    free = 1 - sum(map(paper.ngram, fixed))  # Function words keep the root's probability.
    odds = normalised(np.array([1, fitted["unigram_odds"], fitted["bigram_odds"]]))

    def P(node):  # (5)
        if node == len(parents) - 1:
            return paper.ngram(word)
        seen = sum(count for (own, _), count in pairs.items() if own == node)
        l2, l3 = odds[1], odds[2] * seen / (seen + fitted["prior_count"])
        frequency, unigram = (
            pairs[node, paper.id(word)] / max(seen, 1),
            arrays["unigrams"][paper.id(word), node],
        )
        return (1 - l2 - l3) * P(parents[node]) + l2 * free * unigram + l3 * free * frequency

    sim = np.array([cos(centroid, paper.v * paper.S) for centroid in arrays["centroids"]])
    topic = normalised(((sim - sim.min()) / (sim.max() - sim.min())) ** fitted["gamma"])  # (8)
    mixed = sum(topic[leaf] * P(leaf) for leaf in range(leaves)) / paper.ngram(word)
    assert math.log(paper.damping * mixed + 1 - paper.damping) == paper.ours("topic-tree", word)
