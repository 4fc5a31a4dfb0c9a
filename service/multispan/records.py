"""What goes in and what comes out, whatever the file format or route."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypeAlias

from multispan.errors import MultispanError

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from multispan.text.alphabet import Alphabet

Seconds: TypeAlias = float
ScoreKind: TypeAlias = Literal["sum", "per-token", "average", "confidence", "rank"]
"""What a decoder's scores are: log probabilities; the same, but ranked by score over `tokens`;
already divided by the tokens; from 0 to 1; or of no use, so that rank is the evidence."""
RepairSource: TypeAlias = Literal[
    "vocabulary",
    "list",
    "document",
    "phrase",
    "correction",
    "rule",
    "context",
    "repetition",
    "silence",
    "filler",
    "punctuation",
]
"""Where a change came from: the model's words; another hypothesis of the N-best list; the document
so far; the user's terms, corrections, `heard -> written` rules or context. The next three delete:
a loop or an overlap, a stock phrase written over silence, and a hesitation. The last is a mark that
was dictated."""
NeuralUse: TypeAlias = Literal["judged", "not-needed", "timeout", "overload"]
"""What became of a request for the neural model. After the last two, the answer is the hybrid's."""
Decoder: TypeAlias = Literal["transducer", "attention", "ctc"]
"""The kind of a user's decoder, which sets a fusion's untuned weights."""
FileKind: TypeAlias = Literal["text", "srt", "vtt", "ass", "sbv", "tsv", "csv", "json"]
"""The kinds of file that repairs are written back into. `csv` is a table whose text is quoted."""

_MANY_UNKNOWN = 0.25
"""The share of one list's words that must be unknown for a warning."""
A_FEW_NAMES = 3
"""So many unknown words say nothing about the model, however short the text."""


@dataclass(slots=True)
class Hypothesis:
    text: str
    score: float | None = None
    """The first pass's whole score, of any `ScoreKind`. Higher is better. If any hypothesis of a
    list has none, the list's order is the evidence."""
    language: float = 0.0
    """The part of `score` that came from the first pass's language model, if known."""
    times: tuple[tuple[Seconds, Seconds], ...] | None = None
    """The start and end of each space-separated word, if known."""
    tokens: int | None = None
    """Its number of tokens, if the decoder ranks by score per token."""
    features: Mapping[str, float] | None = None
    """Named numbers of the client's own, which `tune` finds weights for."""
    confidences: tuple[float, ...] | None = None
    """The decoder's own, for each space-separated word."""


HYPOTHESIS_FIELDS = frozenset(each.name for each in fields(Hypothesis))


@dataclass(frozen=True)
class Lattice:
    """A word lattice, as arrays with an entry for each link.

    Nodes are numbered in topological order from the start, 0, to the end, the last.
    Links are sorted by target, and every one lies on a path from the start to the end.
    """

    nodes: int
    source: "NDArray[Any]"
    target: "NDArray[Any]"
    label: "NDArray[Any]"
    labels: list[str]
    """Label 0 is no word: a filler, a sentence mark or an epsilon."""
    score: "NDArray[Any]"
    """Each link's whole first-pass score, by the lattice's own scales."""
    language: "NDArray[Any]"
    """The part of `score` that came from the first pass's language model."""
    times: "NDArray[Any] | None"
    """Each node's time in seconds. A link's word lasts from its source to its target."""
    language_scale: float = 1.0
    """Scores are divided by this, so that weights count in units of a language model's score."""
    kind: Literal["lattice", "graph"] = "lattice"
    gain: "NDArray[Any] | None" = None
    """What rescoring has added to each link's score."""
    has_answer: bool = True
    """Whether its best path is the decoder's own. pocketsphinx leaves its language scores out."""

    @property
    def total(self) -> "NDArray[Any]":
        return self.score if self.gain is None else self.score + self.gain

    def with_links(self, links: "NDArray[Any]") -> "Lattice":
        """Return the lattice with only these links."""
        names = ["source", "target", "label", "score", "language"]
        names += [] if self.gain is None else ["gain"]
        return replace(self, **{name: getattr(self, name)[links] for name in names})


@dataclass(frozen=True, eq=False)
class Matrix:
    """A CTC model's output, once it has been checked. It has a row for each frame."""

    values: "NDArray[Any]"
    alphabet: "Alphabet"
    """What each column writes."""

    frame_shift: float = 1
    """Words' times are their frames' numbers times this."""


DecoderOutput: TypeAlias = Sequence[Hypothesis] | Lattice | Matrix


class Stretch(NamedTuple):
    """A run of speech that stands unbroken in a file. Speech that a file repeats has several."""

    at: int
    """Where it starts in its utterance's text."""
    text: str
    start: int
    end: int
    """Its characters in the file: more than those of `text` for an escape such as `&amp;`."""


@dataclass(frozen=True, eq=False)
class Original:
    """A file exactly as it was saved, and which stretches of it are speech."""

    path: Path
    kind: FileKind
    text: str = field(repr=False)
    """With its own line ends and any byte-order mark, so that encoding it gives its bytes."""
    encoding: str
    speech: Sequence[Sequence[Stretch]] = field(repr=False)
    """The stretches of each of its utterances."""
    holders: Sequence[tuple[int, int]] = field(repr=False)
    """The start and end of each line, cue or entry that goes if all its speech is deleted."""


class Origin(NamedTuple):
    """The file that an utterance was read from, and its number in that file's `speech`."""

    file: Original
    number: int


@dataclass(slots=True)
class Utterance:
    """An N-best list or a lattice, and where it belongs."""

    id: str
    hypotheses: Sequence[Hypothesis] = ()
    lattice: Lattice | None = None
    doc: str | None = None
    """Utterances with the same `doc` share a context."""
    reference: str | None = None
    start: Seconds | None = None
    end: Seconds | None = None
    recording: str | None = None
    """The audio file that `start` and `end` are measured in."""
    channel: int = 0
    """Of `recording`, from 0."""
    place: float = 0
    """Within a document, utterances were spoken in order of this, and then of the input."""
    offset: Seconds = 0
    """What to add to a word's times to place it in `recording`."""
    error: MultispanError | None = None
    """Why this lattice could not be read, in a batch that went on without it."""
    is_transcript: bool = False
    """Whether its one hypothesis is running text, which a batch cuts into sentences."""
    channel_name: str | None = None
    """As the input named it."""
    speaker: str | None = None

    no_speech: float | None = None
    """The recogniser's own probability that this stretch is silence."""
    origin: Origin | None = field(default=None, repr=False, compare=False)
    """Where its text stands in its file, so that changes can be written back there."""
    matrix: Matrix | None = field(default=None, repr=False)
    """A CTC model's output. The one hypothesis is then its greedy text."""

    @property
    def given(self) -> DecoderOutput:
        """The most that the decoder gave."""
        return self.matrix or self.lattice or self.hypotheses

    @property
    def has_rivals(self) -> bool:
        return bool(self.matrix or self.lattice or len(self.hypotheses) > 1)


@dataclass(slots=True)
class Word:
    word: str
    confidence: float
    start: Seconds | None = None
    end: Seconds | None = None


@dataclass(slots=True)
class WordScore:
    word: str
    ngram: float
    semantic: float
    unknown: bool


@dataclass(slots=True)
class Repair:
    start: int
    end: int
    """The characters of `old`, in the text before any repair."""
    old: str
    new: str
    source: RepairSource
    probability: float
    """That the change removes errors."""


@dataclass(frozen=True, slots=True)
class Correction:
    """Words that a recogniser wrote, and those that the user put in their place."""

    old: str
    new: str
    before: str = ""
    after: str = ""
    """The word on each side."""


@dataclass(frozen=True, slots=True)
class Committed:
    """One utterance of a session's document."""

    utterance_id: str
    text: str
    corrected: bool = False
    is_context: bool = False


@dataclass(slots=True)
class Scored:
    index: int | None
    """Its place in the input, or None if it was recombined."""
    text: str
    total: float
    lm_logprob: float
    posterior: float
    recombined: bool = False
    explanation: list[WordScore] | None = None
    features: dict[str, float] | None = None
    """What each weight was multiplied by. It comes with the explanation."""
    sentence_posterior: float | None = None
    """The posterior of its words, however the list's hypotheses spell and punctuate them."""
    duplicate: bool = False
    """Whether a better hypothesis has the same words."""
    repairs: list[Repair] | None = None
    """What was changed in the winner, when repair was asked for."""


@dataclass(slots=True)
class Slot:
    """Rivals for one place in a confusion network, likeliest first. `""` is no word."""

    words: dict[str, float]
    start: Seconds | None = None
    end: Seconds | None = None


@dataclass(slots=True)
class Ranking:
    hypotheses: list[Scored]
    """Best first."""
    normalized: bool
    words_scored: int
    unknown_words: int
    words: list[Word] | None = None
    """The best hypothesis's words, when confidence was asked for."""
    confusion_network: list[Slot] | None = None
    consensus: str | None = None
    lattice: str | None = field(default=None, repr=False)
    """The rescored lattice as HTK SLF, when it was asked for."""
    scores: ScoreKind | None = None
    """What a list's scores were taken to be."""
    trust: float | None = None
    """With no tuning, how much of its usual say the language model had, from 0 to 1."""
    weights: dict[str, float] | None = None
    """Those that were used. They come with the explanation."""
    first_pass: str | None = None
    """The decoder's own answer."""
    utterance_id: str | None = field(default=None, compare=False)
    """What a server committed the winner as, if it did."""
    neural: NeuralUse | None = None
    input_warnings: tuple[str, ...] = ()
    """What a server found amiss in the request. They are among `warnings`."""

    @property
    def best(self) -> Scored:
        return self.hypotheses[0]

    @property
    def warnings(self) -> list[str]:
        usual = max(_MANY_UNKNOWN * self.words_scored, len(self.hypotheses), A_FEW_NAMES)
        found = list(self.input_warnings)
        if self.unknown_words > usual:
            found.append(unknown_words_warning(self.unknown_words, self.words_scored))
        if self.neural in ("timeout", "overload"):
            found.append(f"the neural model was left out ({self.neural})")
        return found


@dataclass(slots=True)
class NextWord:
    word: str
    logprob: float


@dataclass(slots=True)
class Topic:
    words: list[str]
    closeness: float


def unknown_words_warning(unknown: int, words: int) -> str:
    return (
        f"{unknown / words:.0%} of the words are unknown to the model, so it will help little. It "
        "may be for another language, or spell numbers and abbreviations in another way"
    )


def unknown_fields_warning(names: Iterable[str]) -> str:
    """Say which fields of some hypotheses mean nothing here. One may be a misnamed score."""
    shown = ", ".join(repr(name[:40]) for name in sorted(names)[:10])
    return (
        f"unknown fields of the hypotheses were ignored: {shown}. "
        "The decoder's score goes in 'score'"
    )


def share_of(span: tuple[Seconds, Seconds], part: int, parts: int) -> tuple[Seconds, Seconds]:
    """Return one of some equal parts of a stretch of time."""
    length = (span[1] - span[0]) / parts
    return round(span[0] + part * length, 3), round(span[0] + (part + 1) * length, 3)
