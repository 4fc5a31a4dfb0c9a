"""Finding the same recording in several recognisers' output."""

import warnings
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import accumulate, combinations, pairwise

from multispan.errors import InputError, MultispanWarning
from multispan.formats.recordings.batch import spoken_order
from multispan.ranking.first_pass import read_scores
from multispan.records import Hypothesis, Utterance, share_of
from multispan.text import letters
from multispan.text.alignment import matching_blocks
from multispan.text.lattices.best_paths import best_sentences
from multispan.text.lattices.voting import LONG_GAP
from multispan.text.marks import joined_pieces

_FEWEST_WORDS_COMPARED = 10
_LEAST_IN_COMMON = 0.15
"""Of the shorter transcript's words, the share that is aligned in runs of two or more. Different
recordings have about 0.03."""


def paired_recordings(
    outputs: Sequence[Sequence[Utterance]], names: Sequence[str]
) -> list[Utterance]:
    """Return an utterance for each recording, whose hypotheses are the recognisers' own answers.

    Where all have the same ids, those are kept. Otherwise each one's utterances are joined up by
    recording. If each then has one recording, its names need not match. An answer that is empty, or
    of another recording, is left out with a warning that gives its input's entry in `names`.
    """
    if len(outputs) < 2:
        raise InputError("give the output of at least two recognisers", field="outputs")
    if _are_cut_alike(outputs):
        by_name = [
            {u.id: replace(u, hypotheses=[_answer(u)], lattice=None) for u in own}
            for own in outputs
        ]
    else:
        by_name = [_by_recording(own) for own in outputs]
    if all(len(own) == 1 for own in by_name):
        by_name = [dict(zip(by_name[0], own.values(), strict=True)) for own in by_name]
    ids = dict.fromkeys(name for own in by_name for name in own)
    found = [{n: own[name] for n, own in enumerate(by_name) if name in own} for name in ids]
    if all(len(versions) == 1 for versions in found):
        examples = " and ".join(repr(next(iter(own), "")) for own in by_name[:2])
        raise InputError(f"the inputs share no recording: they have ids such as {examples}")
    if lacking := [name for name, own in zip(ids, found, strict=True) if len(own) < len(outputs)]:
        message = (
            f"recordings are missing from some input ({len(lacking)} in all); "
            f"the first is {lacking[0]!r}"
        )
        warnings.warn(message, MultispanWarning, stacklevel=3)
    recordings, left_out = [], defaultdict[tuple[int, str], list[str]](list)
    for versions in found:
        first = next(iter(versions.values()))
        answers = {number: own.hypotheses[0] for number, own in versions.items()}
        for number, cause in _abstentions(answers).items():
            left_out[number, cause].append(first.id)
            del answers[number]
        recordings.append(replace(first, hypotheses=list(answers.values()), offset=0, origin=None))
    for (number, cause), own in left_out.items():
        more = f" and {len(own) - 1} more" if len(own) > 1 else ""
        message = f"{names[number]} {cause}, and has no vote on {own[0]!r}{more}"
        warnings.warn(message, MultispanWarning, stacklevel=3)
    return recordings


def _are_cut_alike(outputs: Sequence[Sequence[Utterance]]) -> bool:
    """Whether each id stands for the same speech in all. A file's turns are only numbered."""

    def cuts(own: Sequence[Utterance]) -> dict[str, object]:
        return {
            u.id: (u.start, u.end) if u.start is not None else u.speaker and u.hypotheses[0].text
            for u in own
        }

    first = cuts(outputs[0])
    return all(len(own) == len(first) and cuts(own) == first for own in outputs)


def _abstentions(answers: Mapping[int, Hypothesis]) -> dict[int, str]:
    """Say why some of a recording's answers should have no vote."""
    words = {
        number: list(filter(None, letters.bare_words(answer.text)))
        for number, answer in answers.items()
    }
    empty = [number for number, own in words.items() if not own]
    # A few words where most recognisers heard none were made up.
    if 2 * len(empty) > len(words) and max(map(len, words.values())) < LONG_GAP:
        return {}
    causes = dict.fromkeys(empty, "is empty")
    long = [number for number, own in words.items() if len(own) >= _FEWEST_WORDS_COMPARED]
    related: set[int] = set()
    for one, other in combinations(long, 2):
        if not {one, other} <= related and _are_related(words[one], words[other]):
            related |= {one, other}
    strangers = [number for number in long if number not in (related or long[:1])]
    return causes | dict.fromkeys(strangers, "seems to be of another recording")


def _are_related(one: Sequence[str], other: Sequence[str]) -> bool:
    """Tell whether two transcripts share enough words to be of one recording."""
    common = sum(size for _, _, size in matching_blocks(one, other) if size > 1)
    return common >= _LEAST_IN_COMMON * min(len(one), len(other))


def _answer(utterance: Utterance) -> Hypothesis:
    """Return an utterance's best hypothesis, timed in the recording, with its pieces joined."""
    listed = best_sentences(utterance.lattice, 1) if utterance.lattice else utterance.hypotheses
    scores = read_scores(listed, None)[1]
    best, shift = listed[scores.index(max(scores))], utterance.offset
    text, times = joined_pieces(best.text), best.times
    if times and len(times) == len(letters.pieces(text)):  # Each run of characters gets one time.
        cuts = accumulate((len(letters.pieces(token)) for token in text.split()), initial=0)
        times = tuple((times[first][0], times[stop - 1][1]) for first, stop in pairwise(cuts))
    times = times and tuple((start + shift, end + shift) for start, end in times)
    if not times and utterance.start is not None and utterance.end is not None:
        count = len(text.split())
        times = tuple(share_of((utterance.start, utterance.end), n, count) for n in range(count))
    return Hypothesis(text, times=times)


def _by_recording(utterances: Sequence[Utterance]) -> dict[str, Utterance]:
    """Join one recogniser's utterances into a transcript for each recording."""
    joined = {}
    for numbers in spoken_order(utterances):
        own = [utterances[number] for number in numbers]
        answers, name = [_answer(u) for u in own], own[0].recording or own[0].doc or own[0].id
        times = tuple(span for answer in answers for span in answer.times or ())
        whole = Hypothesis(" ".join(answer.text for answer in answers), times=times or None)
        reference = None if own[0].reference is None else " ".join(u.reference or "" for u in own)
        joined[name] = Utterance(
            name,
            [whole],
            doc=name,
            reference=reference,
            recording=name,
            channel_name=own[0].channel_name,
        )
    return joined
