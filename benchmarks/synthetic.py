"""A synthetic corpus of any size, for measuring training and nothing else.

Its sentences are the books', in which some words have been replaced at random. Most replacements
are other words of about the same frequency, which make new n-grams. The rest are made up, and are
drawn from a power law that makes the vocabulary grow as the square root of the text (Heaps's law).
"""

import json
import tempfile
from pathlib import Path

import numpy as np

from corpora import SHARDS, read_corpus
from multispan.text.word_keys import END

_REPLACED, _INVENTED = 0.09, 0.02
_TAIL = 15_000
_SYLLABLES = [c + v for c in "BDFGKLMNPRSTVZ" for v in "AEIOU"]
_FILE_WORDS = 20_000_000


def invented(number: int) -> str:
    word = "Y"
    while number:
        number, digit = divmod(number, len(_SYLLABLES))
        word += _SYLLABLES[digit]
    return word


def write_corpus(folder: Path, words: int) -> list[Path]:
    """JSON Lines files of 20 million words each. A smaller corpus is the start of a larger."""
    with tempfile.TemporaryDirectory() as scratch:
        books = read_corpus(SHARDS, Path(scratch))
        documents = np.split(books.words.read(), np.cumsum(books.lengths.read())[:-1])
    spellings, rng = np.array(books.spellings, object), np.random.default_rng(0)
    spellings[END] = "\n"
    files, written, turn = [folder / f"{n}.jsonl" for n in range(words // _FILE_WORDS)], 0, 0
    for number, path in enumerate(files, 1):
        with path.open("w") as file:
            while written < number * _FILE_WORDS:
                ids, turn = documents[turn % len(documents)].copy(), turn + 1
                dice = np.where(ids == END, 1, rng.random(len(ids), np.float32))
                swapped, new = dice < _REPLACED, np.flatnonzero(dice < _INVENTED)
                nearby = ids[swapped] * rng.uniform(0.5, 2, swapped.sum())
                ids[swapped] = nearby.clip(END + 1, len(spellings) - 1)
                text = spellings[ids]
                text[new] = [invented(int(_TAIL / u)) for u in (1 - rng.random(len(new))).tolist()]
                file.write(json.dumps({"text": " ".join(text.tolist())}) + "\n")
                written += np.count_nonzero(ids != END)
    return files
