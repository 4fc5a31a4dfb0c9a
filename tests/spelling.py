"""Alphabets of each convention, and CTC matrices that spell a text."""

import io
import json
import string
from collections import Counter
from itertools import pairwise

import numpy as np

LETTERS = ["<pad>", "|", "'", *string.ascii_lowercase]


def matrix_of(text, tokens=LETTERS, sure=8.0, doubts=(), seed=0):
    """Logits with a frame for each letter and a blank after it. A doubt is a place, a rival
    letter and that rival's lead."""
    logits = np.random.default_rng(seed).normal(0, 0.3, (2 * len(text), len(tokens)))
    logits[1::2, 0] += sure
    for at, letter in enumerate(text):
        logits[2 * at, tokens.index(letter.replace(" ", "|"))] = sure
    for at, rival, lead in doubts:
        logits[2 * at, tokens.index(rival)] = sure + lead
    return logits.astype(np.float32)


def chances_of(*parts):
    """A matrix of parts, each of which is certain text or one frame's chances. `_` is blank."""
    frames = []
    for part in parts:
        is_text = isinstance(part, str)
        frames += [{step: 1} for letter in part for step in letter + "_"] if is_text else [part]
    names = {"_": LETTERS[0], " ": "|"}
    values = np.full((len(frames), len(LETTERS)), 1e-9)
    for row, chances in zip(values, frames, strict=True):
        row[[LETTERS.index(names.get(step, step)) for step in chances]] = [*chances.values()]
    return np.log(values)


def log_softmax(logits):
    return logits - np.log(np.exp(logits).sum(1, keepdims=True))


def byte_level(data):
    """GPT-2's spelling of some bytes."""
    shown = [b for b in range(256) if chr(b).isprintable() and b not in (32, 173)]
    hidden = [b for b in range(256) if b not in shown]
    return "".join(chr(b if b in shown else 256 + hidden.index(b)) for b in data)


def cut(data, rng, longest=4):
    pieces = []
    while data:
        size = rng.randint(1, longest)
        pieces, data = [*pieces, data[:size]], data[size:]
    return pieces


def in_tokens(text, convention, rng):
    """Cut a text at random into tokens of one convention."""
    words = text.split()
    if convention == "letters":
        return [letter.replace(" ", "|") for letter in text]
    if convention == "sentencepiece":
        pieces = [piece for word in words for piece in cut(f"▁{word}", rng)]
        is_split = lambda piece: "▁" not in piece and not piece.isascii()  # noqa: E731
        return [
            t
            for p in pieces
            for t in ([f"<0x{b:02X}>" for b in p.encode()] if is_split(p) else [p])
        ]
    if convention == "byte-level":
        return [byte_level(piece) for piece in cut(f" {text}".encode(), rng)]
    if convention == "wordpiece":
        return ["##" * bool(at) + p for word in words for at, p in enumerate(cut(word, rng))]
    if convention == "continued":
        cuts = [cut(word, rng) for word in words]
        return [p + "@@" * (at < len(own) - 1) for own in cuts for at, p in enumerate(own)]
    return words


MARKERS = {
    "letters": ["|", "q"],
    "sentencepiece": ["▁q"],
    "byte-level": ["Ġq", "Ġx"],
    "wordpiece": ["##q"],
    "continued": ["q@@"],
    "words": ["quince", "quoits", "quorum"],
}
"""Tokens that any real list of that convention would have."""


def total_of(fusion, token_ids):
    states, total = [0], 0
    for token in token_ids:
        states, (gain,) = fusion.extend(states, [token])
        total += gain
    return total + fusion.finish(states)[0]


def npy(values):
    np.save(file := io.BytesIO(), values)
    return file.getvalue()


def matrix_upload(matrix=None, tokens=None):
    """The files of a request to `/decode`."""
    file = npy(matrix_of("they had no sail")) if matrix is None else matrix
    return {"file": file, "tokens": tokens or json.dumps(LETTERS)}


def bigram_of(path, sentences):
    """Write an ARPA file of some sentences, whose words are whatever stands between spaces."""
    ones, twos = Counter(), Counter()
    for words in (["<s>", *sentence.split(" "), "</s>"] for sentence in sentences):
        ones.update(words), twos.update(pairwise(words))
    lines = ["\\data\\", f"ngram 1={len(ones) + 1}", f"ngram 2={len(twos)}", "", "\\1-grams:"]
    lines += ["-5\t<unk>\t0"]
    lines += [f"{np.log10(n / ones.total()):.4f}\t{word}\t-0.7" for word, n in ones.items()]
    lines += ["", "\\2-grams:"]
    lines += [f"{np.log10(0.8 * n / ones[a]):.4f}\t{a} {b}" for (a, b), n in twos.items()]
    path.write_text("\n".join([*lines, "", "\\end\\", ""]), "utf-8")
    return str(path)


def frames_for(steps, tokens, blank=0, columns=None):
    """Log probabilities with a frame for each step, a token or their chances, and then a blank."""
    values = np.full((2 * len(steps), columns or len(tokens)), 1e-6)
    values[1::2, blank] = 1
    for row, step in zip(values[::2], steps, strict=True):
        for token, chance in (step if isinstance(step, dict) else {step: 1}).items():
            row[tokens.index(token)] = chance
    return np.log(values / values.sum(1, keepdims=True))


def misheard(said, heard):
    """Return letters and a matrix that leans to `heard` wherever that differs from `said`."""
    tokens = ["<pad>", *sorted({*said, *heard})]
    steps = [a if a == b else {a: 0.4, b: 0.6} for a, b in zip(said, heard, strict=True)]
    return tokens, frames_for(steps, tokens)
