"""Writing a command's results, and what is said about them on standard error."""

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

from typer import Exit

from multispan.cli.console import counted, say, show_bytes
from multispan.text.files.folders import save

if TYPE_CHECKING:
    from multispan.formats.output.copies import Copy
    from multispan.records import Ranking, Utterance

FORMAT_HELP = "`same` is the input's own, or else `plain` text. `text` is Kaldi's."
_SCORE_MEANINGS = {
    "sum": "sums of log probabilities",
    "per-token": "sums that are ranked per token",
    "average": "averages by token",
    "confidence": "confidences",
    "rank": "no more than an order",
}


OutputFormat: TypeAlias = Literal[
    "jsonl", "text", "trn", "ctm", "srt", "vtt", "html", "plain", "same"
]


def write_results(
    results: Sequence[tuple["Utterance", "Ranking"]],
    output_format: str,
    n_best: int = 1,
    file: Path | None = None,
) -> None:
    """Write results to a file, or else to standard output, and list any repairs."""
    from multispan.formats.output.copies import copy_of
    from multispan.formats.output.writers import written

    is_repaired = any(ranking.best.repairs is not None for _, ranking in results)
    by_file = groupby(results if is_repaired else (), lambda r: r[0].origin and r[0].origin.file)
    copies = [(own, copy_of(own)) for own in (list(group) for _, group in by_file)]
    content = written(results, output_format, n_best, copies[0][1] if len(copies) == 1 else None)
    if file:
        save(file, content)
    else:
        show_bytes(content)
    if output_format == "ctm" and any(w.start is None for _, r in results for w in r.words or ()):
        say("warning: the input has no word times, so the CTM's are spread evenly")
    if is_repaired:
        count = sum(_list_repairs(own, copy) for own, copy in copies)
        say(
            f"{file}: " * bool(file)
            + f"{counted(count, 'repair')} {'was' if count == 1 else 'were'} made"
        )


def _list_repairs(results: Sequence[tuple["Utterance", "Ranking"]], copy: "Copy") -> int:
    """Say each repair of one file with its line, and return their number."""
    from multispan.formats.output.copies import changed_lines

    changes, path = changed_lines(results, copy), results[0][0].origin and copy.file.path
    for change in changes:
        old, new = (" ".join(text.split()) for text in (change.repair.old, change.repair.new))
        place = f"{path}, line" if path else f"{change.utterance_id}, plain text's line"
        say(f"{place} {change.line}: {old or '(nothing)'} -> {new or '(deleted)'}")
    return len(changes)


def warn_if_phrases_are_idle(utterances: Sequence["Utterance"]) -> None:
    """Call this when there are phrases and no repair."""
    if not any(utterance.has_rivals for utterance in utterances):
        say(
            "warning: the input has no alternatives to choose from, so --phrases changes nothing; "
            "add --repair, or use `multispan repair`"
        )


def say_assumed(kinds: Mapping[Any, int], stated: object, with_counts: bool = True) -> None:
    """Tell the user how the decoder's scores were read, unless `--scores` said so."""
    found = [
        _SCORE_MEANINGS[kind] + (f" in {counted(count, 'list')}" if with_counts else "")
        for kind, count in Counter(kinds).most_common()
        if kind
    ]
    if found and not stated:
        say(f"scores were read as {', and as '.join(found)}; --scores changes that")


def exit_if_any_failed(utterances: Sequence["Utterance"]) -> None:
    """Report each lattice that could not be read, and then exit with status 1."""
    failed = [utterance for utterance in utterances if utterance.error]
    for utterance in failed:
        say(f"error: {utterance.id}: {utterance.error}")
    if failed:
        say(f"{len(failed)} of {len(utterances)} lattices could not be read, and were left out")
        raise Exit(1)
