"""Builds the two word lists that ship in `multispan.text`. Run `python models/word_lists.py`.

The dictionary needs Debian's `wamerican-large` and `wbritish-large`.
"""

import gzip
from pathlib import Path

import wordfreq

from multispan.text.frequency import DICTIONARY_FILE
from multispan.text.language import COMMON_WORDS_FILE

DICTIONARIES = [Path(f"/usr/share/dict/{kind}-english-large") for kind in ("american", "british")]
SCOWL_NOTICE = Path("/usr/share/doc/wamerican-large/copyright")
WORDS_A_LANGUAGE = 1000
KNOWN_IN_ENGLISH = 3.6
"""Another language's word is listed as English too, from this Zipf frequency in English up."""


def dictionary() -> list[str]:
    """List every word in its own case, without the possessives."""
    words = {word for file in DICTIONARIES for word in file.read_text().split()}
    return sorted(word for word in words if not word.endswith("'s"))


def common_words() -> list[str]:
    """List each language's commonest words, with ten times their Zipf frequency."""
    languages = sorted(wordfreq.available_languages("small"))
    frequencies = {each: wordfreq.get_frequency_dict(each, "small") for each in languages}
    words = {each: wordfreq.top_n_list(each, WORDS_A_LANGUAGE, "small") for each in languages}
    shared = {word for own in words.values() for word in own} - set(words["en"])
    least = wordfreq.zipf_to_freq(KNOWN_IN_ENGLISH)
    words["en"] = words["en"] + sorted(w for w in shared if frequencies["en"].get(w, 0) >= least)
    return [
        f"{language} {word} {10 * wordfreq.freq_to_zipf(frequencies[language][word]):.0f}"
        for language in languages
        for word in words[language]
        if " " not in word
    ]


def write(file: Path, notice: str, lines: list[str]) -> None:
    text = "".join(f"{line}\n" for line in (*(f"; {n}" for n in notice.splitlines()), *lines))
    file.write_bytes(gzip.compress(text.encode(), mtime=0))


if __name__ == "__main__":
    write(DICTIONARY_FILE, SCOWL_NOTICE.read_text(), dictionary())
    write(COMMON_WORDS_FILE, "From wordfreq, by Robyn Speer. CC BY-SA 4.0.", common_words())
