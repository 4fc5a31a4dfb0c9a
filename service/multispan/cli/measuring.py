"""`tune`, `evaluate` and `perplexity`."""

import json
from collections import Counter
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeAlias, Unpack

from typer import Argument

import multispan
from multispan.cli import options as shared
from multispan.cli.console import say
from multispan.cli.inputs import InputOptions
from multispan.cli.results import exit_if_any_failed, say_assumed, warn_if_phrases_are_idle
from multispan.errors import InputError
from multispan.options import EvaluationOptions, TuningOptions, takes_options

if TYPE_CHECKING:
    from multispan.evaluation.report import Evaluation
    from multispan.evaluation.tuning import TuningResult
    from multispan.records import Utterance

Methods: TypeAlias = Annotated[
    list[str] | None, f"Any of {shared.METHOD_NAMES}. Default: ngram and multispan."
]
Corrected: TypeAlias = Annotated[bool, "Simulate a user who corrects each utterance afterwards."]

_SIMULATION = "simulation: a user corrects each utterance to its reference afterwards"
_UNITS = {
    "word": ("words", "WER %"),
    "character": ("characters", "CER %"),
    "mixed": ("words and characters", "MER %"),
}
_IGNORED = {
    "basic": "case, punctuation and number forms",
    "whisper": "case, punctuation, number forms, contractions, British spellings and hesitations",
}


def _summary(result: "TuningResult", repair: bool) -> str:
    """Describe in a line what `tune` fitted for one method."""
    shown = [
        f"{n} {v:.3g}" for n, v in result.weights.items() if v and n not in ("boost", "clear_lead")
    ]
    if not result.helps:
        shown = ["no gain beyond chance on this set, so the first pass is left alone"]
    if not result.weights:
        shown = ["there are no lists to fit weights on"]
    if repair and result.repair_threshold is None:
        shown.append("too few repairs to fit a judge on")
    elif repair:
        shown.append(f"repair threshold {result.repair_threshold:.3g}")
    change = f"{result.first_pass_error_rate:.2f}% errors to {result.error_rate:.2f}%"
    return f"{change} ({', '.join(shown)})"


def _readable(utterances: list["Utterance"]) -> list["Utterance"]:
    """Return the utterances that could be read, and exit if there are none."""
    readable = [utterance for utterance in utterances if not utterance.error]
    if not readable:
        exit_if_any_failed(utterances)
    return readable


@takes_options(TuningOptions)
def tune(
    inputs: InputOptions,
    bundle: shared.ModelOptions,
    second: shared.NeuralOptions,
    counting: shared.CountingOptions,
    known: shared.Knowledge,
    method: Methods = None,
    out: Annotated[Path | None, "The weights file. Default: inside the bundle."] = None,
    forgetting: shared.Forgetting = None,
    profile: shared.Profile = None,
    corrected: Corrected = False,
    as_json: shared.AsJson = False,
    **asked: Unpack[TuningOptions],
) -> None:
    """Fit the weights, word confidence and repair's judge on a development set with references."""
    from multispan.evaluation.measuring import USUAL_METHODS
    from multispan.lm.bundle.built_in import weights_path

    model, utterances = bundle.open(second), inputs.read()
    terms, text = known.read(inputs.encoding)
    results = multispan.tune(
        model,
        _readable(utterances),
        out=out,
        corrected=corrected,
        phrases=terms,
        context=text,
        forgetting=forgetting,
        **counting.arguments(),
        methods=method or USUAL_METHODS,
        profile=profile,
        **asked,
    )
    say_assumed(
        Counter(result.scores for result in results[:1]), asked["scores"], with_counts=False
    )
    if as_json:
        print(json.dumps([asdict(result) for result in results]))
    elif corrected:
        print(_SIMULATION)
    for result in () if as_json else results:
        print(f"{result.method}: {_summary(result, asked['repair'])}")
    say(f"wrote {out or weights_path(model.path)}")
    exit_if_any_failed(utterances)


@takes_options(EvaluationOptions)
def evaluate(
    inputs: InputOptions,
    bundle: shared.ModelOptions,
    speech: shared.SpeechOptions,
    second: shared.NeuralOptions,
    counting: shared.CountingOptions,
    known: shared.Knowledge,
    method: Methods = None,
    forgetting: shared.Forgetting = None,
    whole_recording: shared.WholeRecording = False,
    profile: shared.Profile = None,
    corrected: Corrected = False,
    jobs: shared.Jobs = 1,
    as_json: shared.AsJson = False,
    **asked: Unpack[EvaluationOptions],
) -> None:
    """Compare the error rates of the first pass, each method and the oracle.

    With --recogniser or --whisper, the inputs are recordings, and are transcribed.
    """
    from multispan.evaluation.measuring import USUAL_METHODS

    (terms, text), model = known.read(inputs.encoding), bundle.open(second)
    if speech.recogniser or speech.whisper:
        from multispan.evaluation.recordings import evaluate_recordings

        if corrected or whole_recording or jobs > 1 or method:
            message = "--corrected, --whole-recording, --jobs and --method"
            raise InputError(f"{message} are for a decoder's output, and not for recordings")
        report = evaluate_recordings(
            model,
            inputs.recordings(),
            speech.open(),
            beam=inputs.beam_size,
            forgetting=forgetting,
            phrases=terms,
            profile=profile,
            context=text,
            repair_threshold=asked["repair_threshold"],
            **counting.arguments(),
        )
        print(json.dumps(asdict(report)) if as_json else "\n".join(_table(report)))
        return
    utterances = inputs.read()
    if known.phrases and not asked["repair"]:
        warn_if_phrases_are_idle(utterances)
    report = multispan.evaluate(
        model,
        _readable(utterances),
        forgetting=forgetting,
        whole_recording=whole_recording,
        corrected=corrected,
        jobs=jobs,
        **counting.arguments(),
        phrases=terms,
        context=text,
        methods=method or USUAL_METHODS,
        profile=profile,
        **asked,
    )
    say_assumed(report.scores, asked["scores"])
    print(json.dumps(asdict(report)) if as_json else "\n".join(_table(report)))
    exit_if_any_failed(utterances)


def _table(report: "Evaluation") -> Iterator[str]:
    """Yield the lines of `evaluate`'s report."""
    length = f"{report.reference_length} {_UNITS[report.unit][0]}"
    yield f"{report.utterances} utterances, {report.documents} documents, {length}"
    yield f"normalisation: {report.normalisation} ({_IGNORED[report.normalisation]} do not count)"
    if report.simulated_corrections:
        yield _SIMULATION
    rate = _UNITS[report.unit][1]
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
    for name, system in report.systems.items():
        shares = {"recall": system.phrase_recall, "precision": system.phrase_precision}
        notes = [
            f"phrase {what} {share:.1f}%" for what, share in shares.items() if share is not None
        ]
        if system.neural:
            notes.append(f"the neural model judged {system.neural.get('judged', 0)} utterances")
        if notes := notes + [f"{system.repairs} repairs"] * (system.repairs is not None):
            yield f"{'first pass' if name == 'none' else name}: {', '.join(notes)}"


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
    from multispan.evaluation.measuring import documents_in

    documents = documents_in(text, encoding, text_column)
    found = multispan.perplexity(bundle.open(), documents, method=method, forgetting=forgetting)
    summary = f"perplexity {found.perplexity:.2f} over {found.words} words, {found.oov} unknown"
    print(json.dumps(asdict(found)) if as_json else summary)
