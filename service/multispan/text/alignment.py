"""Aligning two sequences of words by edit distance."""

from collections.abc import Hashable, Iterator, Sequence
from itertools import accumulate, pairwise, starmap

from rapidfuzz.distance import Levenshtein


def differences(
    one: Sequence[Hashable], other: Sequence[Hashable]
) -> Iterator[tuple[slice, slice]]:
    """Each stretch where they differ, as a slice of each. One of the two may be empty."""
    at = other_at = 0
    for block in Levenshtein.editops(one, other).as_matching_blocks():
        if (block.a, block.b) != (at, other_at):
            yield slice(at, block.a), slice(other_at, block.b)
        at, other_at = block.a + block.size, block.b + block.size


def aligned_places(one: Sequence[Hashable], other: Sequence[Hashable]) -> list[int]:
    """For each place in `one`, its end included, the place in `other` that it is aligned to."""
    places: list[int] = []
    for block in Levenshtein.opcodes(one, other):
        ahead = range(block.dest_start, block.dest_start + block.src_end - block.src_start)
        places += [min(place, block.dest_end) for place in ahead]
    return [*places, len(other)]


def shares(sentences: Sequence[Sequence[str]], whole: Sequence[str]) -> list[slice]:
    """The part of `whole` that each of some sentences, in order, is aligned to."""
    places = aligned_places([word for sentence in sentences for word in sentence], whole)
    cuts = [0, *(places[at] for at in accumulate(map(len, sentences[:-1]))), len(whole)]
    return list(starmap(slice, pairwise(cuts)))
