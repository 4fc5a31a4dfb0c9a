"""Learns which phones recognisers confuse, from their errors on the dev sets.

Each short error is aligned phone by phone, and a confusion costs the log of how much rarer it is
than the two phones' being heard rightly. Aligning and counting take turns (Ristad and Yianilos's
stochastic edit distance, by Viterbi training). Run it with `make judge`.
"""

import gzip
import math
from collections import Counter
from collections.abc import Iterator

from wordfreq import zipf_frequency

import multispan
from corpora import EARNINGS, nbest_file
from modern_data import MODERN, recognisers, recordings
from multispan.text.alignment import differences
from multispan.text.sounds.distance import COSTS_FILE, NO_PHONE
from multispan.text.sounds.pronunciation import PHONES, sound_of
from multispan.text.tokeniser import words_in

SUBSTITUTION = (5.0, 0.3, 1.2)
"""Nats to a unit of distance, and the least and most cost. Unrelated phones are a unit apart."""
DELETION = (3.0, 0.5, 1.0)
"""Dearer for its frequency, since many are of whole words beside the error."""
CONTENT_WORD = 5.0
"""Errors on commoner words, by Zipf frequency, are more of grammar than of sound."""
Costs = dict[tuple[str, str], float]


def transcripts() -> Iterator[tuple[str, str]]:
    for domain in ("consultations", "calls", "talks", "podcasts"):
        for name in recognisers(domain, "dev"):
            yield from ((r.reference, r.text) for r in recordings(MODERN / domain / "dev", name))
    for name in ("google", "microsoft", "rev-espnet"):
        yield from ((r.reference, r.text) for r in recordings(EARNINGS / "dev", name))
    for utterance in multispan.read_utterances(nbest_file("dev_other")):
        yield utterance.reference, utterance.hypotheses[0].text


def errors() -> set[tuple[str, str]]:
    """Return the sounds of what was said and what was written, once for each distinct error."""
    found = set()
    for pair in transcripts():
        said, written = (words_in(text.lower()) for text in pair)
        for old, new in differences(said, written):
            sides = said[old], written[new]
            is_short = all(0 < len(side) <= 3 and "".join(side).isalpha() for side in sides)
            if is_short and min(zipf_frequency(word, "en") for word in sides[0]) < CONTENT_WORD:
                found.add(tuple("".join(sound_of(word, "en") for word in side) for side in sides))
    return found


def aligned(one: str, other: str, costs: Costs) -> tuple[float, tuple[tuple[str, str], ...]]:
    """Return the cheapest alignment's cost, and its pairs of phones."""

    def after(best: tuple, a: str, b: str) -> tuple:
        return best[0] + (0 if a == b else costs.get((a, b), 1)), (*best[1], (a, b))

    row = [(0.0, ())]
    for b in other:
        row.append(after(row[-1], NO_PHONE, b))
    for a in one:
        above, row = row, [after(row[0], a, NO_PHONE)]
        for at, b in enumerate(other):
            row.append(
                min(
                    after(above[at], a, b),
                    after(above[at + 1], a, NO_PHONE),
                    after(row[at], NO_PHONE, b),
                )
            )
    return row[-1]


def estimated(pairs: set[tuple[str, str]], costs: Costs) -> Costs:
    counts, phones = Counter(), sorted(PHONES.values())
    for one, other in sorted(pairs):
        cost, steps = aligned(one, other, costs)
        counts.update(steps if cost <= 0.5 * max(len(one), len(other)) else ())
    found = {}
    for a in (NO_PHONE, *phones):
        for b in (b for b in phones if b != a):
            right = math.sqrt(
                (counts[b, b] + 20) * (counts[(b, b) if a == NO_PHONE else (a, a)] + 20)
            )
            nats, low, high = DELETION if a == NO_PHONE else SUBSTITUTION
            cost = -math.log((counts[a, b] + counts[b, a] + 0.5) / 2 / right) / nats
            found[a, b] = found[b, a] = min(max(cost, low), high)
    return found


if __name__ == "__main__":
    pairs, costs = errors(), {}
    for _ in range(3):
        costs = estimated(pairs, costs)
    lines = [f"; From {len(pairs)} errors of recognisers: see models/phone_costs.py.\n"]
    lines += [f"{a} {b} {cost:.2f}\n" for (a, b), cost in sorted(costs.items()) if a < b]
    COSTS_FILE.write_bytes(gzip.compress("".join(lines).encode(), mtime=0))
