"""`serve`."""

import os
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from multispan.cli.options import (
    DEVICE_HELP,
    MODEL_HELP,
    ComputeType,
    EngineName,
    NeuralBudget,
    NeuralFile,
    NeuralThreads,
    RecogniserName,
    WeightsFile,
    WhisperName,
)


def serve(
    model: Annotated[Path | None, MODEL_HELP] = None,
    host: Annotated[str | None, "The address to listen on. Default: 127.0.0.1."] = None,
    port: Annotated[int | None, "The port to listen on. Default: 8000."] = None,
    workers: Annotated[int | None, "Processes. Default: 1."] = None,
    store: Annotated[
        str | None,
        "sqlite:///FILE or redis://HOST. Default: SQLite in your data folder.",
    ] = None,
    session_ttl: Annotated[
        float | None, "Idle seconds before a session expires. Default: a day."
    ] = None,
    weights: WeightsFile = None,
    engine: Annotated[EngineName | None, "What answers n-gram look-ups. Default: auto."] = None,
    neural: NeuralFile = None,
    neural_budget: NeuralBudget = None,
    neural_threads: NeuralThreads = None,
    recogniser: RecogniserName = None,
    whisper: WhisperName = None,
    device: Annotated[str | None, f"{DEVICE_HELP} Default: cpu."] = None,
    compute_type: ComputeType = None,
    upstream: Annotated[
        str | None,
        Option(metavar="URL", help="A recogniser with OpenAI's API. Key: MULTISPAN_UPSTREAM_KEY."),
    ] = None,
    upstream_model: Annotated[
        str | None, "The model to ask it for. Default: the one in each request."
    ] = None,
    phrases: Annotated[Path | None, "Terms for every session and request."] = None,
    examples: Annotated[Path | None, "Labelled examples for /v1/classify."] = None,
    words: Annotated[Path | None, "Kaldi's words.txt, for lattices with ids."] = None,
    old_lm: Annotated[Path | None, "The n-gram in Kaldi lattices' graph costs."] = None,
    api_keys_file: Annotated[Path | None, "A file of API keys, one a line."] = None,
    allow_unauthenticated: Annotated[
        bool | None, Option("--allow-unauthenticated", help="Listen beyond loopback with no key.")
    ] = None,
    cors_origin: Annotated[
        list[str] | None, "A site whose pages may call the server. May be repeated."
    ] = None,
    root_path: Annotated[str | None, "The path prefix that a proxy adds."] = None,
    watch: Annotated[
        bool | None, Option("--watch", help="Take up a new bundle, weights or keys file at once.")
    ] = None,
    access_log: Annotated[bool | None, "Log each request. Default: yes."] = None,
) -> None:
    """Serve a bundle over HTTP. Each option, and each limit, is also a MULTISPAN_ variable."""
    given: dict[str, Any] = {name: value for name, value in locals().items() if value is not None}
    # Workers are the parallelism; threads inside a matrix product would only fight them.
    for library in ("OPENBLAS", "OMP", "MKL"):
        os.environ.setdefault(f"{library}_NUM_THREADS", "1")
    from multispan.server import server
    from multispan.server.settings import read_settings

    server.log_as_json()
    settings = read_settings(given)
    server.check_exposure(settings)
    if settings.workers > 1 and settings.takes_audio:
        from multispan.server.audio_routes import audio_work_for

        audio_work_for(settings)  # A worker that failed at this would only be started again.
    server.run(settings)
