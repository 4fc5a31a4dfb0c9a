"""The third stage of ranking: repair the winner, drop its fillers and write its marks."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from multispan.lm.neural.opinion import SecondOpinion
from multispan.lm.ngram.prefix_tree import NGRAM
from multispan.lm.scorer import Scorer
from multispan.options import Options
from multispan.ranking.first_pass import Unscored, own_confidences
from multispan.ranking.outcome import Outcome
from multispan.ranking.scored_list import ScoredList
from multispan.records import Hypothesis, Repair
from multispan.repair.commands import candidates, commands
from multispan.repair.deletion import Deletion, DroppedWords, with_deletions
from multispan.repair.draft import MOST_RIVALS, Draft, Rivals
from multispan.repair.fillers import fillers
from multispan.repair.invented import repetitions
from multispan.repair.listening import Hearing
from multispan.repair.proposals import Sources
from multispan.repair.punctuation import SpokenMark, opening_case, punctuated
from multispan.repair.review import Repairer, Review, review
from multispan.repair.rewriting import composed, origins, replacements, rewritten
from multispan.repair.spelling import marks_of_rules
from multispan.text.alignment import aligned_places
from multispan.text.kernels.arrays import Floats
from multispan.text.language import ENGLISH, UNDETERMINED, language_points, likeliest_language
from multispan.text.sentence import Sentence
from multispan.text.sounds.pronunciation import ANY_LANGUAGE, sound_of

_FAMILIAR = 2.5
"""Most words of a text in the model's language are above this Zipf frequency in it."""
_FAMILIAR_HEAD_START = 2
"""In words, so that a short sentence of rare names is not taken for a foreign one."""
_MOST_ROUNDS = 12
_MOST_GROWTH = 10_000
"""A sentence that is still changing after so many rounds, or has gained so many characters by
rules that feed one another, is left as it was."""


class Clues(NamedTuple):
    """What a recording tells repair about one of its utterances."""

    deletions: Sequence[Deletion] | None = None
    """Invented text that was found with the whole recording in view. None has it looked for."""
    audio: Hearing | None = None
    """The utterance's sound, which edits are checked against."""


NO_CLUES = Clues()


@dataclass(frozen=True)
class Repaired:
    """The changes to a winner."""

    sentence: Sentence
    """Before them."""
    repairs: list[Repair]
    table: ScoredList | None
    """The new sentence alone, scored; or None if nothing was changed."""
    review: Review | None

    def carried_over(self, posteriors: Floats) -> tuple[Floats, Floats]:
        """Return each new piece's posterior, and the most confidence that it merits.

        A word that an edit would not harm is a wrong word, whether or not the edit is right.
        """
        ceilings = np.ones(len(posteriors))
        if reviewed := self.review:
            doubts = [1.0] * len(self.sentence.words)
            for edit, harm in zip(
                reviewed.edits, reviewed.harms[: len(reviewed.evidence)].tolist(), strict=False
            ):
                if edit.stop - edit.start == 1:
                    doubts[edit.start] = min(doubts[edit.start], harm)
            pieces = self.sentence.words_of_pieces
            ceilings[:] = [min(doubts[own.start : own.stop], default=1) for own in pieces]
        if not self.table:
            return posteriors, ceilings
        traced = origins(self.sentence.pieces, self.table.sentences[0].pieces, self.repairs)
        pairs = [
            (1, repair.probability)
            if repair and repair.new
            else (posteriors[old[0]], ceilings[old[0]])
            for old, repair in traced
        ]
        new_posteriors, new_ceilings = np.array(pairs, float).reshape(-1, 2).T
        return new_posteriors, new_ceilings


def repair(
    outcome: Outcome,
    repairer: Repairer,
    options: Options,
    clues: Clues,
    opinion: SecondOpinion | None,
) -> Outcome:
    """Rewrite the winner as far as was asked. It keeps its index, total and posterior."""
    repaired = _repaired(outcome, repairer, options, clues, opinion)
    (best, *rivals), winner = outcome.ranking.hypotheses, outcome.winner
    best = replace(best, repairs=repaired.repairs)
    if new := repaired.table:
        best.text, best.lm_logprob = new.sentences.texts[0], float(new.logprobs[0])
        best.explanation = new.explanation(0, options.partial) if options.explain else None
        winner = new.sentence_to_commit(0)
    ranking = replace(outcome.ranking, hypotheses=[best, *rivals])
    return replace(outcome, ranking=ranking, winner=winner, repaired=repaired)


def _repaired(
    outcome: Outcome,
    repairer: Repairer,
    options: Options,
    clues: Clues,
    opinion: SecondOpinion | None,
) -> Repaired:
    """Change the winner round by round, until a round changes nothing."""
    scorer, table, place = outcome.candidates.scorer, outcome.listed.table, outcome.listed.winner
    others = [
        (table.sentences[scored.index or 0].words, scored.sentence_posterior or 0)
        for scored in outcome.ranking.hypotheses[1:]
        if not scored.duplicate
    ]
    sentence, hypothesis = table.sentences[place], table.hypotheses[place]
    confidences = _of_each_word(own_confidences(hypothesis, sentence), sentence)
    draft = _draft(scorer, repairer.sources, table, place, others[:MOST_RIVALS], confidences)
    changes, reviewed = _one_round(scorer, repairer, draft, options, clues, opinion)
    unchanged, terms = Repaired(sentence, [], None, reviewed), repairer.sources.terms
    if not (changes or options.spoken_punctuation or (terms and terms.writes_marks)):
        return unchanged
    # What the audio, the neural model or the rivals left alone is changed only by a rule.
    if clues.audio or opinion or others:
        repairer = replace(repairer, threshold=1)
        options = replace(options, repair=options.repair and bool(terms and terms.rules))
    clues = Clues(deletions=None if clues.deletions is None else ())
    results = {sentence.text: unchanged}
    for repairs, scored in _rounds(scorer, repairer, draft, hypothesis, changes, options, clues):
        texts = list(results)
        if (text := scored.sentences.texts[0]) in results:
            return results[min(texts[texts.index(text) :])]  # The same from anywhere in a cycle.
        if len(texts) > _MOST_ROUNDS or (texts[1:] and len(text) > len(texts[1]) + _MOST_GROWTH):
            return unchanged
        results[text] = Repaired(sentence, repairs, scored, reviewed)
    return next(reversed(results.values()))


def _rounds(
    scorer: Scorer,
    repairer: Repairer,
    draft: Draft,
    hypothesis: Hypothesis,
    changes: list[Repair],
    options: Options,
    clues: Clues,
) -> Iterator[tuple[list[Repair], ScoredList]]:
    """Make some changes, and then those that the result calls for, until there are none.

    That is why a second repair changes nothing. Each round yields all the repairs so far, and the
    new sentence. Marks are written when the words have settled.
    """
    sentence, confidences, repairs = draft.sentence, draft.confidences, list[Repair]()
    while True:
        if not changes:
            if not (changes := _marks(scorer, repairer, draft, options)):
                return
            options = replace(options, spoken_punctuation=False)
        repairs = composed(sentence.text, repairs, changes)
        new = Unscored.of(scorer.vocabulary, [rewritten(hypothesis, sentence.text, repairs)], [0])
        yield repairs, (scored := ScoredList.of(scorer, new, options.normalize))
        places = aligned_places(scored.sentences[0].words, sentence.words)[:-1]
        carried = confidences and [confidences[min(at, len(confidences) - 1)] for at in places]
        draft = _draft(scorer, repairer.sources, scored, 0, [], carried)
        changes = _one_round(scorer, repairer, draft, options, clues, None)[0]


def _one_round(
    scorer: Scorer,
    repairer: Repairer,
    draft: Draft,
    options: Options,
    clues: Clues,
    opinion: SecondOpinion | None,
) -> tuple[list[Repair], Review | None]:
    """Return the changes that a sentence calls for as it stands, and the review behind them."""
    reviewed, repairs = None, list[Repair]()
    dropped = list(fillers(draft)) if options.drop_fillers else []
    deletions = clues.deletions if options.repair else ()
    if options.repair:
        reviewed = review(scorer, repairer, draft, opinion, clues.audio)
        repairs = replacements(reviewed, repairer.sources)
        if options.spoken_punctuation:
            repairs = _sparing_commands(draft, repairs)
        made = (reviewed.edits[number] for number in reviewed.accepted)
        dropped += [DroppedWords(e.start, e.stop, "rule", 1) for e in made if e.written == ""]
    if deletions is None:
        deletions = repetitions([draft.sentence.text])[0]
    deletions = [
        deletion
        for deletion in deletions
        if deletion.probability >= repairer.threshold
        and not (draft.is_foreign and deletion.source == "repetition")
    ]
    if deletions or dropped:
        repairs = with_deletions(draft, repairs, deletions, dropped)
    return repairs, reviewed


def _sparing_commands(draft: Draft, repairs: list[Repair]) -> list[Repair]:
    """Leave out the repairs of words that may be commands, unless the user's list makes them."""
    spans = [draft.sentence.span(start, stop) for start, stop, _ in candidates(draft)]
    return [
        repair
        for repair in repairs
        if repair.source in ("rule", "phrase")
        or all(repair.end <= start or repair.start >= end for start, end in spans)
    ]


def _marks(scorer: Scorer, repairer: Repairer, draft: Draft, options: Options) -> list[Repair]:
    """Return the changes that write the marks of the user's rules, and those that are dictated."""
    terms, is_dictated = repairer.sources.terms, options.spoken_punctuation
    spoken, taken = list[SpokenMark](), set[int]()
    if terms and (is_dictated or (options.repair and terms.writes_marks)):
        spoken, taken = marks_of_rules(draft, terms)
    if is_dictated and not draft.is_foreign and draft.language in (ENGLISH, UNDETERMINED):
        spoken += commands(scorer, draft, taken)
    repairs = punctuated(draft, spoken, repairer.previous)
    return opening_case(draft, repairs, repairer.previous) + repairs if is_dictated else repairs


def _of_each_word(of_pieces: Sequence[float] | None, sentence: Sentence) -> list[float] | None:
    """Give each word the confidence of the piece that it is in."""
    if not of_pieces:
        return None
    confidences = [1.0] * len(sentence.words)
    for confidence, own in zip(of_pieces, sentence.words_of_pieces, strict=True):
        confidences[own.start : own.stop] = [confidence] * len(own)
    return confidences


def _draft(
    scorer: Scorer,
    sources: Sources,
    table: ScoredList,
    place: int,
    others: Sequence[tuple[list[str], float]],
    confidences: Sequence[float] | None,
) -> Draft:
    """Gather what is known of a sentence's words: language, sounds, frequencies and rivals."""
    sentence, document = table.sentences[place], sources.document
    words, expected = sentence.words, scorer.vocabulary.normaliser.language
    points = language_points(sentence.literal_words)
    language = likeliest_language(
        points, document.language_points, document.dictated_length, expected
    )
    facts = [sources.known.of(word, language) for word in words]
    if expected == UNDETERMINED:
        is_foreign = _is_unfamiliar((sentence.keys[:-1] > 0).tolist())
    else:
        is_foreign = language != expected or _is_unfamiliar([f.zipf > _FAMILIAR for f in facts])
    pronunciation = ANY_LANGUAGE if is_foreign else expected
    return Draft(
        sentence,
        language,
        is_foreign,
        pronunciation,
        [sound_of(word, pronunciation) for word in words],
        facts,
        table.word_scores(place)[NGRAM, :-1].tolist(),
        Rivals(words, others),
        confidences,
    )


def _is_unfamiliar(are_familiar: list[bool]) -> bool:
    """Tell whether most of the words are unfamiliar, as in another language."""
    return 2 * (sum(are_familiar) + _FAMILIAR_HEAD_START) < len(are_familiar)
