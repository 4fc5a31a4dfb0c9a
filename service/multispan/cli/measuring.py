"""`tune`, `evaluate` and `perplexity`."""

import json
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeAlias

from typer import Argument, Option

from multispan.cli import options as shared
from multispan.cli.console import say
from multispan.cli.rescoring import exit_if_any_failed

if TYPE_CHECKING:
    from multispan.evaluation.report import Evaluation
    from multispan.rescoring.utterance import Utterance

Methods: TypeAlias = Annotated[
    list[str] | None, Option(help="May be repeated. Default: ngram and multispan.")
]
ByCharacter: TypeAlias = Annotated[
    bool, Option("--cer", help="Count characters, as is done anyway for Chinese and Japanese.")
]


def _given(**values: Any) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}


def _readable(utterances: list["Utterance"]) -> list["Utterance"]:
    readable = [utterance for utterance in utterances if not utterance.error]
    if not readable:
        exit_if_any_failed(utterances)
    return readable


@shared.with_groups
def tune(
    inputs: shared.InputOptions,
    bundle: shared.ModelOptions,
    method: Methods = None,
    out: Annotated[
        Path | None, Option(help="The weights file. Default: inside the bundle.")
    ] = None,
    forgetting: shared.Forgetting = None,
    recombine: shared.Recombine = False,
    beam: shared.Beam = None,
    cer: ByCharacter = False,
    as_json: shared.AsJson = False,
) -> None:
    """Fit the weights and word confidence on a development set with references."""
    from multispan import library

    model, utterances = bundle.open(), inputs.read()
    results = library.tune(
        model, _readable(utterances), out=out, forgetting=forgetting, recombine=recombine,
        unit="character" if cer else None, **_given(methods=method, beam=beam),
    )  # fmt: skip
    if as_json:
        print(json.dumps([asdict(result) for result in results]))
    for result in () if as_json else results:
        weights = ", ".join(
            f"{name} {value:.3g}" for name, value in result.weights.items() if value
        )
        change = (
            f"{result.first_pass_error_rate:.2f}% errors to {result.error_rate:.2f}% ({weights})"
        )
        idle = "no gain beyond chance on this set, so the first pass is left alone"
        print(f"{result.method}: {change if result.helps else idle}")
    say(f"wrote {out or bundle.model / 'weights.json'}")
    exit_if_any_failed(utterances)


@shared.with_groups
def evaluate(
    inputs: shared.InputOptions,
    bundle: shared.ModelOptions,
    method: Methods = None,
    forgetting: shared.Forgetting = None,
    recombine: shared.Recombine = False,
    whole_recording: shared.WholeRecording = False,
    phrases: shared.PhraseFile = None,
    beam: shared.Beam = None,
    cer: ByCharacter = False,
    as_json: shared.AsJson = False,
) -> None:
    """Compare the error rates of the first pass, each method and the oracle."""
    from multispan import library
    from multispan.formats.examples import read_phrases

    model, utterances = bundle.open(), inputs.read()
    report = library.evaluate(
        model, _readable(utterances), forgetting=forgetting, recombine=recombine,
        whole_recording=whole_recording, unit="character" if cer else None,
        phrases=read_phrases(phrases, inputs.encoding) if phrases else (),
        **_given(methods=method, beam=beam),
    )  # fmt: skip
    print(json.dumps(asdict(report)) if as_json else "\n".join(_table(report)))
    exit_if_any_failed(utterances)


def _table(report: "Evaluation") -> Iterator[str]:
    length = f"{report.reference_length} {report.unit}s"
    yield f"{report.utterances} utterances, {report.documents} documents, {length}"
    rate = "WER %" if report.unit == "word" else "CER %"
    yield f"{'':14}{rate:>6}  {'95% interval':16}{'against the first pass':40}against ngram"
    for name, system in report.systems.items():
        changes = "".join(
            "{:+.2f} ({:+.2f} to {:+.2f}), p={:.2g}".format(
                c.difference, *c.interval, c.p_value
            ).ljust(40)
            for c in system.against.values()
        )
        label, interval = (
            "first pass" if name == "none" else name,
            "{:.2f} to {:.2f}".format(*system.interval),
        )
        yield f"{label:14}{system.error_rate:6.2f}  {interval:16}{changes}".rstrip()


@shared.with_groups
def perplexity(
    text: Annotated[
        list[Path],
        Argument(
            help="Documents, as for `train`; or JSON Lines N-best lists, for their references."
        ),
    ],
    bundle: shared.ModelOptions,
    method: shared.OneMethod = "multispan",
    forgetting: shared.Forgetting = None,
    encoding: shared.Encoding = None,
    text_column: shared.TextColumn = "text",
    as_json: shared.AsJson = False,
) -> None:
    """Measure exact perplexity. Each document starts from an empty context."""
    from multispan import library

    documents = library.documents_in(text, encoding, text_column)
    found = library.perplexity(bundle.open(), documents, method=method, forgetting=forgetting)
    summary = f"perplexity {found.perplexity:.2f} over {found.words} words, {found.oov} unknown"
    print(json.dumps(asdict(found)) if as_json else summary)
