"""A sentence under repair, with all that is known of its words before any edit is proposed."""

from collections.abc import Sequence
from dataclasses import dataclass

from multispan.repair.rivals import Rivals
from multispan.text.frequency import WordFacts
from multispan.text.sentence import Sentence


@dataclass(frozen=True, slots=True)
class Draft:
    """Each list has an entry for each of the sentence's words."""

    sentence: Sentence
    language: str
    """As far as it can be told from the sentence and the document."""
    is_foreign: bool
    """Whether that is a language which the model lacks."""
    pronunciation: str
    """The language that `sound_of` is asked for."""
    sounds: list[str]
    facts: list[WordFacts]
    ngram: list[float]
    """The n-gram's log probabilities, as ranking found them."""
    rivals: Rivals
    confidences: Sequence[float] | None
    """The decoder's own."""

    def has_own_capital(self, word: int) -> bool:
        """Whether a word has a capital that is not just there to open a sentence."""
        sentence = self.sentence
        if not sentence.is_cased or sentence.words[word].partition("'")[0] == "i":
            return False
        written = sentence.written(word)
        shown = written[1:] if word in sentence.openings else written
        return shown != shown.lower()
