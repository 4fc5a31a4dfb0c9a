"""The server's settings. Each can be set by an environment variable, `MULTISPAN_` and its name."""

from pathlib import Path
from typing import Literal

from pydantic import Field, PositiveFloat, PositiveInt, SecretStr
from pydantic_settings import BaseSettings, SettingsConfigDict

from multispan.errors import InputError
from multispan.files import read_lines

_MEGABYTE = 1 << 20


class ServerSettings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="MULTISPAN_", env_ignore_empty=True)

    model: Path | None = None
    weights: Path | None = None
    engine: Literal["auto", "kenlm"] = "auto"
    examples: Path | None = None
    old_lm: Path | None = None
    words: Path | None = None

    host: str = "127.0.0.1"
    port: int = Field(8000, ge=0, le=65535)
    workers: PositiveInt = 1
    store: str | None = Field(None, repr=False)
    session_ttl: PositiveFloat = Field(86_400, le=1e9)
    session_cache_bytes: PositiveInt = 256 * _MEGABYTE
    api_keys: SecretStr = SecretStr("")
    api_keys_file: Path | None = None
    allow_unauthenticated: bool = False
    access_log: bool = True
    body_timeout: PositiveFloat = 30

    max_body_bytes: PositiveInt = 16 * _MEGABYTE
    max_decompressed_bytes: PositiveInt = 32 * _MEGABYTE
    max_json_depth: int = Field(32, ge=4, le=128)
    max_hypotheses: PositiveInt = 10_000
    max_words: PositiveInt = 250_000
    max_sentence_words: PositiveInt = 5000
    max_exact_words: PositiveInt = 20_000
    max_lattice_links: PositiveInt = 500_000
    max_phrases: PositiveInt = 10_000
    max_sessions: PositiveInt = 200_000
    max_requests: PositiveInt = 512
    max_long_requests: PositiveInt = 32

    def limits(self) -> dict[str, int]:
        return {
            name: getattr(self, name) for name in type(self).model_fields if name.startswith("max_")
        }

    def keys(self) -> list[str]:
        listed = self.api_keys.get_secret_value().split(",")
        if self.api_keys_file:
            in_file = [line for line in read_lines(self.api_keys_file) if line.strip()]
            if not in_file:
                raise InputError(f"{self.api_keys_file} has no keys")
            listed += in_file
        return [key.strip() for key in listed if key.strip()]
