"""A loaded bundle, and sessions with it. The library, the CLI and the server all score here."""

from multispan.model.model import Model
from multispan.model.session import Session

__all__ = ["Model", "Session"]
