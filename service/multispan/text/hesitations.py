"""The sounds that speakers of each language make as they hesitate."""

from collections.abc import Sequence
from functools import cache

from multispan.text.language import ENGLISH
from multispan.text.tokeniser import words_in

# Only sounds that are no word of the language, and no answer: `uh-huh` and `mhm` mean yes.
_HESITATIONS = {
    ENGLISH: "um umm ummm uh uhh uhhh uhm er erm ehm hm hmm hmmm mmm",
    "de": "äh ähh ähm ähmm öh öhm ehm hm hmm",
    "fr": "euh euhh heu hum hmm",
    "es": "eh ehh ehm em emm mmm hmm",
    "it": "eh ehh ehm uhm mmm",
    "pt": "ahn hã hum hmm éh ehm",
    "nl": "eh ehm uh uhm euh hmm",
    "sv": "eh ehm öh öhm hmm",
    "da": "øh øhm æh hmm",
    "nb": "eh ehm øh hmm",
    "pl": "yy yyy ee eee hmm",
    "cs": "eh ehm hm hmm",
    "tr": "ee eee ıı ııı hmm",
    "ru": "э ээ эээ эм ммм хм",
    "uk": "ее еее ем ммм хм",
    "zh": "呃 嗯",
    "ja": "えーと えーっと えっと えー あのー",
    "ko": "음 으음 어어",
}


def without_hesitations(words: Sequence[str], language: str) -> list[str]:
    """Return some lower-case words, less any such as `um`."""
    return [word for word in words if [word] not in hesitations_of(language).get(word, ())]


@cache
def hesitations_of(language: str) -> dict[str, list[list[str]]]:
    """Return each hesitation as words, by its first, and the longest first."""
    found: dict[str, list[list[str]]] = {}
    for words in sorted(
        map(words_in, _HESITATIONS.get(language, "").split()), key=len, reverse=True
    ):
        found.setdefault(words[0], []).append(words)
    return found
