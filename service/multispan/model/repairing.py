"""Repairing a ranking's winner, and carrying its words' confidence over to the new text."""

import numpy as np
from rapidfuzz.distance import Levenshtein

from multispan.kernels.arrays import Floats
from multispan.neural.opinion import SecondOpinion
from multispan.records import Hypothesis, Ranking
from multispan.repair.review import Repairer, Review, review
from multispan.repair.rewriting import repairs_of, rewritten
from multispan.repair.rivals import MOST_RIVALS, Rivals
from multispan.repair.sentence import Sentence
from multispan.rescoring.confidence import own_confidences
from multispan.rescoring.scorer import Scorer
from multispan.text import letters


def repair_winner(
    scorer: Scorer,
    repairer: Repairer,
    ranking: Ranking,
    winner: Hypothesis,
    opinion: SecondOpinion | None,
) -> tuple[Hypothesis, Review]:
    """The winner keeps its index, total and posterior, and gets its new text and its `repairs`."""
    sentence = Sentence.of(winner.text, scorer.vocabulary)
    others = [scored for scored in ranking.hypotheses[1:] if not scored.duplicate][:MOST_RIVALS]
    normaliser = scorer.vocabulary.normaliser
    rivals = Rivals(
        sentence, [(normaliser.words(s.text), s.sentence_posterior or 0) for s in others]
    )
    reviewed = review(scorer, repairer, sentence, rivals, own_confidences(winner), opinion)
    ranking.best.repairs = repairs = repairs_of(reviewed, repairer.sources)
    repaired = rewritten(winner, repairs) if repairs else winner
    ranking.best.text = repaired.text
    return repaired, reviewed


def carried_over(reviewed: Review, text: str, posteriors: Floats) -> tuple[Floats, Floats]:
    """For each piece of the repaired `text`: its posterior, and the most confidence that it merits.

    A word that an edit would not harm is a wrong word, whether or not the edit is right.
    """
    sentence = reviewed.sentence
    before, after = letters.pieces(sentence.text), letters.pieces(text)
    doubted, made = np.ones(len(before)), np.ones(len(before))
    for number, edit in enumerate(reviewed.edits):
        pieces = sentence.pieces[edit.start : edit.stop]
        if number in reviewed.accepted:
            made[pieces] = reviewed.helps[number]
        elif len(pieces) == 1:
            doubted[pieces] = min(doubted[pieces[0]], reviewed.harms[number])
    new_posteriors, ceilings = np.ones(len(after)), np.ones(len(after))
    for block in Levenshtein.opcodes(before, after):
        old, new = slice(block.src_start, block.src_end), slice(block.dest_start, block.dest_end)
        if block.tag == "equal":
            new_posteriors[new], ceilings[new] = posteriors[old], doubted[old]
        else:
            beside = int(block.tag == "insert")  # The second half of a split word.
            ceilings[new] = made[max(old.start - beside, 0) : old.stop + beside].min(initial=1)
    return new_posteriors, ceilings
