"""The server's settings. Each can be set by an environment variable, `MULTISPAN_` and its name."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, PositiveFloat, PositiveInt, SecretStr, ValidationError, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from multispan.errors import InputError
from multispan.lm.bundle.built_in import locate
from multispan.lm.neural.model import USUAL_BUDGET
from multispan.text.files.encodings import read_lines

_MEGABYTE = 1 << 20


class ServerSettings(BaseSettings):
    """The options of `multispan serve`, and the limits on requests and sessions."""

    model_config = SettingsConfigDict(env_prefix="MULTISPAN_", env_ignore_empty=True)

    model: Path | None = None
    weights: Path | None = None
    engine: Literal["auto", "kenlm"] = "auto"
    neural: Path | None = None
    neural_budget: PositiveFloat = USUAL_BUDGET
    neural_threads: PositiveInt | None = None
    examples: Path | None = None
    old_lm: Path | None = None
    words: Path | None = None

    recogniser: str | None = None
    whisper: str | None = None
    device: str = "cpu"
    compute_type: str | None = None
    whisper_threads: PositiveInt | None = None
    upstream: str | None = Field(None, repr=False)
    upstream_key: str = Field("", repr=False)
    upstream_model: str | None = None
    upstream_timeout: PositiveFloat = 300
    phrases: Path | None = None

    host: str = "127.0.0.1"
    port: int = Field(8000, ge=0, le=65535)
    workers: PositiveInt = 1
    store: str | None = Field(None, repr=False)
    session_ttl: PositiveFloat = Field(86_400, le=1e9)
    session_cache_bytes: PositiveInt = 256 * _MEGABYTE
    api_keys: SecretStr = SecretStr("")
    api_keys_file: Path | None = None
    allow_unauthenticated: bool = False
    cors_origin: Annotated[list[str], NoDecode] = []
    root_path: str = ""
    watch: bool = False
    access_log: bool = True
    body_timeout: PositiveFloat = 30

    max_body_bytes: PositiveInt = 16 * _MEGABYTE
    max_decompressed_bytes: PositiveInt = 32 * _MEGABYTE
    max_json_depth: int = Field(32, ge=4, le=128)
    max_json_values: PositiveInt = 2_000_000
    max_hypotheses: PositiveInt = 10_000
    max_words: PositiveInt = 250_000
    max_sentence_words: PositiveInt = 5000
    max_exact_words: PositiveInt = 20_000
    max_lattice_links: PositiveInt = 500_000
    max_matrix_frames: PositiveInt = 180_000
    max_search_states: PositiveInt = 200_000
    max_work_seconds: PositiveInt = 120
    max_phrases: PositiveInt = 10_000
    max_session_words: PositiveInt = 1_000_000
    max_utterances: PositiveInt = 250_000
    max_sessions: PositiveInt = 200_000
    max_requests: PositiveInt = 512
    max_long_requests: PositiveInt = 32
    max_neural_requests: PositiveInt = 4
    max_audio_bytes: PositiveInt = 25 * _MEGABYTE
    max_audio_seconds: PositiveInt = 7200
    max_audio_work_seconds: PositiveInt = 7200
    max_audio_requests: PositiveInt = 8

    @field_validator("cors_origin", mode="before")
    @classmethod
    def _origins(cls, given: str | list[str]) -> list[str]:
        """Read the allowed origins, from a list or from text with commas."""
        listed = given.split(",") if isinstance(given, str) else given
        return [origin.strip().rstrip("/").lower() for origin in listed if origin.strip()]

    @field_validator("port", mode="before")
    @classmethod
    def _own_port(cls, given: object) -> object:
        """Kubernetes sets MULTISPAN_PORT to the address of a Service that is called multispan."""
        return cls.model_fields["port"].default if str(given).startswith("tcp://") else given

    @field_validator("root_path")
    @classmethod
    def _prefix(cls, given: str) -> str:
        """Give a path prefix one leading slash and none at its end."""
        return f"/{given.strip('/')}".rstrip("/")

    @property
    def takes_audio(self) -> bool:
        return bool(self.recogniser or self.whisper or self.upstream)

    def limits(self) -> dict[str, int]:
        """Return each `max_` setting, by name."""
        return {
            name: getattr(self, name) for name in type(self).model_fields if name.startswith("max_")
        }

    def keys(self) -> dict[str, str]:
        """Return each API key's owner of sessions: itself, unless it has `owner=` after it."""
        listed = self.api_keys.get_secret_value().split(",")
        if self.api_keys_file:
            in_file = [line for line in read_lines(self.api_keys_file) if line.strip()]
            if not in_file:
                raise InputError(f"{self.api_keys_file} has no keys")
            listed += in_file
        parts = (entry.strip().partition(" owner=") for entry in listed if entry.strip())
        return {key.strip(): owner.strip() or key.strip() for key, _, owner in parts}


def read_settings(given: Mapping[str, Any]) -> ServerSettings:
    """Read the environment, let `given` override it, and find the model's folder."""
    try:
        settings = ServerSettings(**given)
    except ValidationError as error:
        fault = error.errors()[0]
        raise InputError(f"the setting {fault['loc'][0]}: {fault['msg']}") from None
    settings.model = locate(settings.model)
    return settings
