"""The one exception tree, and the one warning."""

from typing import Any


class MultispanError(Exception):
    """Anything that Multispan refuses. The message names the cause."""

    def __reduce__(self) -> tuple[Any, ...]:
        """So that one from a worker process arrives whole, whatever its constructor takes."""
        return BaseException.__new__, (type(self),), {**vars(self), "args": self.args}


class InputError(MultispanError, ValueError):
    """A bad argument, field or file."""

    def __init__(self, message: str, *, field: str | None = None) -> None:
        super().__init__(message)
        self.field = field


class FormatError(InputError):
    """A file that cannot be read, and where."""

    def __init__(self, source: object, line: int | None, cause: str) -> None:
        super().__init__(f"{source}, line {line}: {cause}" if line else f"{source}: {cause}")
        self.line, self.cause = line, cause


class LimitError(InputError):
    """Input past a stated limit."""


class ResourceError(MultispanError):
    """Too little memory or disk for a piece of work, or a cluster that cannot do it."""


class BundleError(MultispanError):
    """A bundle or weights file that is missing, damaged or too new."""


class ConflictError(MultispanError):
    """A change that the session's present state rules out."""


class UnknownUtteranceError(InputError):
    """A session has no utterance with this id."""


class UnknownSessionError(MultispanError):
    """A session that never existed, was deleted, has expired or belongs to another key."""


class UnavailableError(MultispanError):
    """The session store cannot be reached or written for now."""


class OverloadError(MultispanError):
    """More work or more sessions than the server accepts for now."""


class MultispanWarning(UserWarning):
    """Input that was used, but is probably not what was meant."""


class MissingExtraError(MultispanError, ImportError):
    def __init__(self, purpose: str, extra: str) -> None:
        super().__init__(f"{purpose} needs an extra: pip install 'multispan[{extra}]'")
