"""How the cost of scoring grows with each thing that it might depend on."""

import itertools
import tempfile
import warnings
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

import multispan
from corpora import BOOKS_BUNDLE, SHARD_BUNDLE, SHARDS, chapters_of
from in_process import dictate
from multispan import Hypothesis, Model, Session
from multispan.formats.corpora.documents import read_documents
from multispan.session import SessionSettings
from timing import heading, median_seconds, row


def report(what: str, works: Mapping[str, Callable[[], object]], calls: int) -> None:
    found = median_seconds(works, rounds=9)
    row(what, " / ".join(found), " / ".join(f"{1e6 * took / calls:.0f}" for took in found.values()))


def rescore_all(session: Session, lists: list[list[Hypothesis]]) -> None:
    for hypotheses in lists:
        session.rescore(hypotheses)


def of_rank(rank: int, folder: Path) -> Model:
    books = itertools.islice(read_documents(SHARDS[0]), 12)
    (folder / "books.txt").write_text("\n".join(books))
    return multispan.train(folder / "books.txt", folder / str(rank), rank=rank, space_words=10_000)


def main(folder: Path) -> None:
    chapters, books = chapters_of("dev_other"), Model(BOOKS_BUNDLE)
    lists = [listed for chapter in chapters for listed in chapter]
    heading("What grows", "Sizes", "µs a list")
    models = (Model(SHARD_BUNDLE), books)
    works = {f"{m.describe()['vocabulary']:,}": partial(dictate, m, chapters) for m in models}
    report("Vocabulary", works, len(lists))
    works = {str(r): partial(dictate, of_rank(r, folder), chapters) for r in (128, 256, 512)}
    report("Rank", works, len(lists))
    works = {}
    for words in (500, 5000, 50_000):
        session, said = books.session(), itertools.cycle(lists)
        while session.words < words:
            session.commit(next(said)[0].text)
        works[f"{words:,}"] = partial(rescore_all, session, lists)
    report("Words in the session", works, len(lists))
    works, session = {}, books.session(context=" ".join(h[0].text for h in chapters[0]))
    for joined in (1, 10, 100):
        starts = range(0, 2000, 10)
        longer = [[h for listed in lists[at : at + joined] for h in listed] for at in starts]
        works[f"{10 * joined:,}"] = partial(rescore_all, session, longer)
    report("Hypotheses", works, 200)
    heading("Words in a session", "µs to rebuild it", "kB in a worker")
    spoken = " ".join(listed[0].text for listed in lists).split()
    for words in (500, 5000):
        context = " ".join(spoken[:words])
        rebuild = partial(Session, books, SessionSettings(), context)
        took = median_seconds({"rebuild": rebuild}, rounds=99)["rebuild"]
        row(f"{words:,}", f"{1e6 * took:.0f}", f"{rebuild().context.nbytes / 1e3:.0f}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", multispan.MultispanWarning)
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
