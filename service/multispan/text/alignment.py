"""Aligning two sequences of words by edit distance."""

from collections.abc import Hashable, Iterator, Sequence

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
