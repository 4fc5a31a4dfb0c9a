"""What `train` is asked for."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Literal

from multispan.errors import InputError


@dataclass(frozen=True)
class Settings:
    """The model's shape, which its manifest keeps."""

    order: Annotated[int, "The n-gram's order, from 2 to 5."] = 3
    rank: Annotated[int, "The dimensions of the LSA space."] = 125
    run_words: Annotated[int, "The fewest words in an LSA document."] = 500
    space_words: Annotated[int, "How many of the commonest words get vectors."] = 40_000
    weighting: Annotated[Literal["log", "linear"], "How the LSA matrix weights counts."] = "log"
    word_clusters: Annotated[int, "K, for `word` and `joint`."] = 400
    document_clusters: Annotated[int, "L, for `document` and `joint`."] = 400
    topics: Annotated[int, "How many topics, for the topic methods and sessions."] = 100
    seed: Annotated[int, "The seed of all random choices."] = 0
    prune: Sequence[int] = ()
    """For each order, the count at or below which an n-gram is dropped. The last one repeats."""
    max_vocabulary: Annotated[int | None, "Keep only the commonest words."] = None

    def __post_init__(self) -> None:
        if not 2 <= self.order <= 5:
            raise InputError("the order must be from 2 to 5", field="order")
        if self.weighting not in ("log", "linear"):
            raise InputError("the weighting must be log or linear", field="weighting")
        for name, value in asdict(self).items():
            if isinstance(value, int) and not (name != "seed") <= value < 2**31:
                raise InputError(f"{name} is out of range", field=name)
        if not all(isinstance(count, int) and 0 <= count < 2**31 for count in self.prune):
            raise InputError("prune takes counts, such as 0,0,1", field="prune")
        if len(self.prune) > self.order or any(a > b for a, b in pairwise(self.prune)):
            message = f"prune takes at most {self.order} counts, none lower than the one before"
            raise InputError(message, field="prune")

    @property
    def thresholds(self) -> tuple[int, ...]:
        """The pruning count of every order."""
        given = tuple(self.prune) or (0,)
        return given + given[-1:] * (self.order - len(given))


@dataclass(frozen=True)
class Reading:
    """How the corpus's files are read."""

    encoding: str | None = None
    text_column: str = "text"


@dataclass(frozen=True)
class Job:
    """What else goes into one bundle, what it leaves out, and where the work is done."""

    ngram: Path | None = None
    mix: Path | None = None
    language: str | None = None
    extra_methods: Sequence[str] = ()
    only_methods: Sequence[str] = ()
    arpa: bool = True
    memory: str | int | None = None
    scheduler: str | None = None
    reading: Reading = Reading()
