"""`rescore`."""

from collections import Counter
from collections.abc import Sequence
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated
from urllib.parse import quote

from typer import Exit, Option

from multispan.cli import options as shared
from multispan.cli.console import progress_bars, say

if TYPE_CHECKING:
    from multispan.rescoring.utterance import Utterance


class OutputFormat(StrEnum):
    jsonl = "jsonl"
    text = "text"
    trn = "trn"
    ctm = "ctm"


class LatticeFormat(StrEnum):
    slf = "slf"
    kaldi = "kaldi"


@shared.with_groups
def rescore(
    inputs: shared.InputOptions,
    bundle: shared.ModelOptions,
    method: shared.OneMethod = "multispan",
    forgetting: shared.Forgetting = None,
    recombine: shared.Recombine = False,
    whole_recording: shared.WholeRecording = False,
    phrases: shared.PhraseFile = None,
    beam: shared.Beam = None,
    output_format: Annotated[OutputFormat, Option(help="`text` is Kaldi's.")] = OutputFormat.jsonl,
    n_best: Annotated[int, Option(min=1, help="List this many sentences, in JSON Lines.")] = 1,
    explain: Annotated[bool, Option("--explain", help="Give each word's scores.")] = False,
    confusion_network: Annotated[
        bool, Option("--confusion-network", help="Give each lattice's, and its consensus.")
    ] = False,
    lattice_out: Annotated[Path | None, Option(help="A folder for the rescored lattices.")] = None,
    lattice_format: Annotated[
        LatticeFormat, Option(help="Of the rescored lattices.")
    ] = LatticeFormat.slf,
) -> None:
    """Choose each utterance's best sentence, in the context of its document."""
    from multispan.formats.examples import read_phrases
    from multispan.formats.lattice_writers import LATTICE_WRITERS
    from multispan.formats.writers import WRITERS
    from multispan.library import warn_of_unknown_words
    from multispan.model.batch import outcomes
    from multispan.rescoring.ranking import Options
    from multispan.rescoring.search import Pruning

    favoured = read_phrases(phrases, inputs.encoding) if phrases else ()
    start = partial(bundle.open().session, method=method, forgetting=forgetting, phrases=favoured)
    start()
    utterances = inputs.read()
    options = Options(
        explain=explain, confidence=output_format in ("jsonl", "ctm"), recombine=recombine,
        n_best=max(n_best, 10), confusion_network=confusion_network,
        pruning=Pruning() if beam is None else Pruning(beam),
    )  # fmt: skip
    rankings, written = {}, Counter[str]()
    with progress_bars() as progress:
        for number, outcome in outcomes(start, utterances, options, None, whole_recording):
            rankings[number] = outcome.ranking
            progress("rescoring", len(rankings) / len(utterances))
            if lattice_out and outcome.lattice:
                name, suffix = utterances[number].id, "slf" if lattice_format == "slf" else "lat"
                lattice_out.mkdir(parents=True, exist_ok=True)
                written[name.casefold()] += 1
                again = f"+{times}" if (times := written[name.casefold()]) > 1 else ""
                file = lattice_out / f"{quote(name, safe='')}{again}.{suffix}"
                file.write_text(LATTICE_WRITERS[lattice_format](name, outcome.lattice), "utf-8")
    results = [(utterances[number], rankings[number]) for number in sorted(rankings)]
    for line in WRITERS[output_format](results, n_best):
        print(line)
    if output_format == "ctm" and any(
        w.start is None for r in rankings.values() for w in r.words or ()
    ):
        say("warning: the input has no word times, so the CTM's are spread evenly")
    warn_of_unknown_words(rankings.values())
    exit_if_any_failed(utterances)


def exit_if_any_failed(utterances: Sequence["Utterance"]) -> None:
    failed = [utterance for utterance in utterances if utterance.error]
    for utterance in failed:
        say(f"error: {utterance.id}: {utterance.error}")
    if failed:
        say(f"{len(failed)} of {len(utterances)} lattices could not be read, and were left out")
        raise Exit(1)
