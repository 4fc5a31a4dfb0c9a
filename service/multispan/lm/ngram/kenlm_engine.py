"""Scoring through KenLM: selectable for every bundle, and the only way for a binary model."""

import tempfile
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from multispan.errors import FormatError
from multispan.lm.ngram.arpa_reader import read_arpa
from multispan.lm.ngram.arpa_writer import write_arpa
from multispan.lm.ngram.index import IMPOSSIBLE
from multispan.lm.ngram.prefix_tree import NGRAM, UNKNOWNS, WORDS, PrefixTree
from multispan.text.kernels.arrays import LN_10
from multispan.text.language import UNDETERMINED
from multispan.text.normaliser import UNKNOWN_WORD, Normaliser
from multispan.text.vocabulary import Vocabulary
from multispan.text.word_keys import END

_BINARY_MAGIC = b"mmap lm "


class Engine(Protocol):
    """What scores a prefix tree with an n-gram: Multispan's own index, or KenLM."""

    @property
    def order(self) -> int:
        """The length of the longest n-grams."""

    @property
    def may_know_more(self) -> bool:
        """Whether it may know words that the vocabulary lacks. It finds those in `tree.texts`."""

    def extend(self, tree: PrefixTree, first: int, stop: int) -> None:
        """Fill the n-gram's rows of `tree.scores` for nodes `first` up to `stop`."""


class Kenlm:
    """The KenLM model at `path`, with scores in natural logs and a new state for each step."""

    def __init__(self, path: Path) -> None:
        import kenlm

        config = kenlm.Config()
        config.show_progress = False
        config.arpa_complain = kenlm.ARPALoadComplain.NONE
        try:
            self.model = kenlm.Model(str(path), config)
        except (OSError, UnicodeError) as error:
            raise FormatError(path, None, f"KenLM cannot load it: {error}") from None
        self._new_state = kenlm.State
        self.order: int = self.model.order
        self.start = kenlm.State()
        self.model.BeginSentenceWrite(self.start)

    @classmethod
    def from_any(cls, path: Path, encoding: str | None = None) -> "Kenlm":
        """Load a binary, or any ARPA file in `encoding` by way of a clean copy."""
        if is_kenlm_binary(path):
            return cls(path)
        arpa = read_arpa(path, encoding)
        with tempfile.TemporaryDirectory() as folder:
            clean = Path(folder, "clean.arpa")
            index = arpa.index(np.arange(len(arpa.spellings)))
            write_arpa(clean, index, Vocabulary.of(arpa.spellings, Normaliser(UNDETERMINED)))
            return cls(clean)

    def spelling(self, word: str) -> str:
        """Return `word` in the letter case that the model has it in, or `<unk>`."""
        cases = (word, word.lower(), word.upper(), word.title())
        return next((case for case in cases if case in self.model), UNKNOWN_WORD)

    def unigram(self, word: str) -> float:
        """Return the log probability of `word` with no history."""
        return LN_10 * float(self.model.score(word, bos=False, eos=False))

    def step(self, state: Any, word: str) -> tuple[float, Any]:
        """Return the log probability of `word` after `state`, and the state after it."""
        following = self._new_state()
        return LN_10 * self.model.BaseScore(state, word, following), following


def is_kenlm_binary(path: Path) -> bool:
    """Tell whether `path` is a KenLM binary, by its first bytes."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(len(_BINARY_MAGIC)) == _BINARY_MAGIC


class KenlmEngine:
    """An `Engine` that asks the KenLM model at `path`, for words keyed by `vocabulary`."""

    def __init__(self, path: Path, vocabulary: Vocabulary, has_all_words: bool = False) -> None:
        self._model = Kenlm(path)
        self._vocabulary = vocabulary
        self._spellings = vocabulary.letters.tobytes().decode().split("\n")
        self.may_know_more = is_kenlm_binary(path) and not has_all_words
        self.order = self._model.order
        # KenLM gives a missing <unk> no chance at all. An ARPA file's gets the rarest word's.
        self._unknown_offset = 0.0
        if (unknown := self._model.unigram(UNKNOWN_WORD)) <= IMPOSSIBLE + 1:
            known = map(self._model.unigram, self._spellings[END:-1])
            self._unknown_offset = (
                min((p for p in known if p > IMPOSSIBLE + 1), default=0) - unknown
            )

    def extend(self, tree: PrefixTree, first: int, stop: int) -> None:
        """Fill the n-gram's rows of `tree.scores` for nodes `first` up to `stop`."""
        if first == 1:
            tree.history = ({0: self._model.start}, {}, 0)
        states, others, texts_read = tree.history
        if self.may_know_more and texts_read < len(tree.texts):
            unknown = self._vocabulary.unknown_words(tree.texts[texts_read:])
            others |= {key: self._model.spelling(word) for key, word in unknown.items()}
            tree.history = states, others, len(tree.texts)
        parents, keys = tree.parent[first:stop].tolist(), tree.word[first:stop].tolist()
        scores = []
        for node, (parent, key) in enumerate(zip(parents, keys, strict=True), first):
            word = self._spellings[key] if key >= 0 else others.get(key, UNKNOWN_WORD)
            score, state = self._model.step(states[parent], word)
            score += self._unknown_offset * (word == UNKNOWN_WORD)
            states[node] = self._model.start if key == END else state
            scores.append((score, key != END, word == UNKNOWN_WORD))
        tree.scores[[NGRAM, WORDS, UNKNOWNS], first:stop] = np.reshape(scores, (-1, 3)).T
