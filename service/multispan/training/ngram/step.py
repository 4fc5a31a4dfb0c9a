"""Giving a bundle its n-gram: the corpus's own, the user's, or a mixture of the two."""

import shutil
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from multispan.errors import InputError
from multispan.lm.bundle.folder import ARPA, BINARY, INDEX, BundleWriter
from multispan.lm.methods.protocol import Parameters
from multispan.lm.ngram.arpa_reader import ArpaModel
from multispan.lm.ngram.arpa_writer import arpa_writer
from multispan.lm.ngram.index import NgramIndex
from multispan.lm.ngram.index_writer import ARRAYS, index_from, index_writer
from multispan.lm.ngram.kenlm_engine import Kenlm
from multispan.lm.ngram.rows import Listing, listing_of
from multispan.text.kernels.arrays import Floats, Ints
from multispan.text.vocabulary import Vocabulary
from multispan.text.word_keys import FIRST_WORD, UNKNOWN
from multispan.training.corpus.reading import Corpus
from multispan.training.corpus.sample import Sample
from multispan.training.ngram import mixing
from multispan.training.ngram.foreign import adopt_ngram
from multispan.training.ngram.general import General, joint_vocabulary
from multispan.training.ngram.kneser_ney import Pruning
from multispan.training.semantic.data import log_unigram_of
from multispan.training.semantic.inheritance import inherited, should_inherit
from multispan.training.workspace import Workspace

_COUNTS_A_GENERAL_WORD = 300
"""A general model is counted as if from so much text, so that smoothing does not flatten it."""


@dataclass
class Written:
    """What the semantic models go on from."""

    vocabulary: Vocabulary
    sample: Sample
    counts: Floats
    """Of each of the vocabulary's words."""
    unseen_index: NgramIndex
    facts: dict[str, float] = field(default_factory=dict)
    """For the manifest."""
    mixture_counts: Floats | None = None
    """The counts behind `unseen_index`, if it is mixed with a general model."""
    inherited: dict[str, Parameters] = field(default_factory=dict)
    """The parts that are taken from a general bundle."""

    @property
    def log_unigram(self) -> Floats:
        """The log of each word's smoothed frequency."""
        return log_unigram_of(self.counts)


def write_own(work: Workspace, writer: BundleWriter, corpus: Corpus) -> Written:
    """Estimate and write the corpus's own n-gram."""
    pruning, ids = _pruning(work, corpus)
    vocabulary = Vocabulary.of(corpus.spellings[: pruning.words], corpus.normaliser)
    listing = work.ngram("n-gram", corpus.words, len(ids), pruning)
    facts, sample = _write(work, writer, listing, vocabulary), work.sample(corpus, ids)
    unseen = work.unseen_index(sample, len(vocabulary))
    return Written(vocabulary, sample, corpus.counts[: pruning.words], unseen, facts)


def write_given(
    work: Workspace, writer: BundleWriter, corpus: Corpus, given: ArpaModel | Kenlm
) -> Written:
    """Write the user's n-gram, with its probabilities as they are."""
    vocabulary, index, ids, facts = adopt_ngram(given, corpus)
    if index:
        facts |= _write(work, writer, listing_of(index), vocabulary)
    elif work.job.ngram:
        shutil.copyfile(work.job.ngram, writer.folder / BINARY)
    sample, counts = work.sample(corpus, ids), np.bincount(ids, corpus.counts, len(vocabulary))
    return Written(vocabulary, sample, counts, work.unseen_index(sample, len(vocabulary)), facts)


def write_mixed(work: Workspace, writer: BundleWriter, corpus: Corpus, given: General) -> Written:
    """Write the mixture of the corpus's n-gram and a general one, weighted by held-out text."""
    pruning, ids = _pruning(work, corpus)
    vocabulary, new_ids = joint_vocabulary(given, corpus, pruning.words)
    size, own_counts = len(vocabulary), corpus.counts[: pruning.words]
    given.renumber(new_ids, size)
    own = index_from(work.ngram("n-gram", corpus.words, len(ids), pruning), work.scratch)
    if not own_counts[UNKNOWN]:
        # A small corpus gives <unk> more than most of the general model's real words have.
        own.logprob[UNKNOWN] = min(own.logprob[UNKNOWN], given.index.logprob[UNKNOWN])
    # A word that the corpus's own n-gram has dropped may still be the general one's.
    ids[pruning.words :] = corpus.ids_in(vocabulary)[pruning.words :]
    sample = work.sample(corpus, ids, is_mixed=True)
    unseen, held = work.unseen_index(sample, size), sample.held_out_words()
    unseen_counts = sample.words.counts(size) - np.bincount(held, minlength=size)
    unseen_counts[pruning.words :] = 0
    work.progress("mixing", 0)
    general = given.adapted_to(unseen_counts)
    share = mixing.own_share(unseen, general, held, unseen_counts == 0)
    # Damping depends on what the n-gram already knows, so methods are fitted on a mixture too.
    unseen = mixing.mixed([unseen, general], (share, 1 - share))
    served = mixing.mixed([own, given.adapted_to(own_counts)], (share, 1 - share))
    facts = _write(work, writer, listing_of(served), vocabulary) | {"own_share": round(share, 4)}
    total = own_counts.sum() + _COUNTS_A_GENERAL_WORD * len(new_ids)
    counts, mixture = (
        total * given.frequencies_with(c, share) for c in (own_counts, unseen_counts)
    )
    written = Written(vocabulary, sample, counts, unseen, facts, mixture)
    if should_inherit(given.parts, work.settings, len(corpus.words)):
        written.inherited = inherited(given.parts, new_ids, written.log_unigram)
    work.progress("mixing", 1)
    return written


def _pruning(work: Workspace, corpus: Corpus) -> tuple[Pruning, Ints]:
    """Return the pruning that the settings ask for, and each corpus word's id under it."""
    settings = work.settings
    common = int(np.count_nonzero(corpus.counts[FIRST_WORD:] > settings.thresholds[0]))
    if not common:
        raise InputError("--prune leaves no words; its first count is for unigrams", field="prune")
    kept = FIRST_WORD + min(common, settings.max_vocabulary or common)
    ids = np.arange(len(corpus.spellings), dtype=np.int32)
    ids[kept:] = UNKNOWN
    return Pruning(settings.thresholds, kept), ids


def _write(
    work: Workspace, writer: BundleWriter, listing: Listing, vocabulary: Vocabulary
) -> dict[str, float]:
    """Write the index and any ARPA copy, and return the number of n-grams of each order."""
    with ExitStack() as stack:
        outputs = [index_writer(partial(writer.file_of, INDEX), listing.sizes)]
        outputs += [arpa_writer(writer.folder / ARPA, listing.sizes, vocabulary)] * work.job.arpa
        writes = [stack.enter_context(output) for output in outputs]
        for rows in listing.rows():
            for write in writes:
                write(rows)
    writer.adopt(INDEX, ARRAYS)
    return {f"{order}-grams": size for order, size in enumerate(listing.sizes, 1)}
