"""One transcript from several recognisers': their votes and the hybrid model choose each word."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise

from multispan.formats.recordings.batch import Rescorer
from multispan.formats.recordings.wording import Transcript, written_words
from multispan.options import Options
from multispan.ranking.untuned.lists import VOTING
from multispan.ranking.weights_file import Tuning
from multispan.records import Hypothesis, Ranking, Scored, Utterance, Word
from multispan.repair.rewriting import origins
from multispan.session import Session
from multispan.text.lattices.voting import Network
from multispan.text.letters import joined, piece_spans

_SHORTEST = 6
"""The fewest slots that are searched at once, up to a full stop."""
_LONGEST = 60
"""The same, where there is no full stop."""


def combine_transcripts(
    session: Session, hypotheses: Sequence[Hypothesis], progress: Callable[[float], None]
) -> Ranking:
    """Combine transcripts of one recording. `progress` is told the share that is done."""
    normaliser = session.model.vocabulary.normaliser
    transcripts = [Transcript.of(hypothesis, normaliser) for hypothesis in hypotheses]
    network = Network([transcript.words for transcript in transcripts])
    options = Options(n_best=1, confidence=True, neural=False)
    session.tuning = Tuning(VOTING)
    chosen: list[Word] = []
    rankings = []
    for start, stop in pairwise(_cuts(network, transcripts)):
        rankings.append(ranking := session.rank(network.lattice(start, stop), options).ranking)
        session.commit(ranking.best.text)
        chosen += ranking.words or ()
        progress(stop / len(network.slots))
    session.tuning = None
    words = written_words(chosen, network, transcripts)
    total, logprob = (
        sum(getattr(r.best, name) for r in rankings) for name in ("total", "lm_logprob")
    )
    best = Scored(None, joined([word.word for word in words]), total, logprob, 1.0, recombined=True)
    counts = sum(r.words_scored for r in rankings), sum(r.unknown_words for r in rankings)
    return Ranking([best], False, *counts, words, first_pass=hypotheses[0].text)


def rewritten(session: Session, combined: Ranking, options: Options) -> Ranking:
    """Write a combined transcript and its words as `options` ask, as with no fillers."""
    best, words, spans = combined.best, combined.words or [], [(0, 0)]
    whole = Utterance("", [Hypothesis(best.text)], is_transcript=True)
    new = Rescorer(session.copy, options).rankings([whole])[0].best
    for word in words:
        spans.append((start := best.text.index(word.word, spans[-1][1]), start + len(word.word)))
    pieces = piece_spans(new.text)
    kept = [
        replace(words[origin.old[-1]], word=new.text[start:end])
        for (start, end), origin in zip(
            pieces, origins(spans[1:], pieces, new.repairs or ()), strict=True
        )
    ]
    return replace(
        combined, hypotheses=[replace(best, text=new.text, repairs=new.repairs)], words=kept
    )


def _cuts(network: Network, transcripts: Sequence[Transcript]) -> list[int]:
    """Cut after a full stop, or failing that between two words that all voters agree on."""
    agreed = [
        len({word for word, is_out in zip(network.words(slot), absent, strict=True) if not is_out})
        == 1
        for slot, absent in zip(network.slots, network.absent.tolist(), strict=True)
    ]
    cuts = [0]
    for number, slot in enumerate(network.slots[:-1]):
        length, is_calm = number + 1 - cuts[-1], agreed[number] and agreed[number + 1]
        if is_calm and _SHORTEST <= length < _LONGEST:
            is_cut = any(map(Transcript.ends_sentence, transcripts, slot))
        else:
            is_cut = length >= (_LONGEST if is_calm else 10 * _LONGEST)
        cuts += [number + 1] * is_cut
    return [*cuts, len(network.slots)] if network.slots else []
