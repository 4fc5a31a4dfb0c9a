"""Keeping threads from changing one object's arrays at once, which no kernel would survive."""

import functools
import threading
from collections.abc import Callable
from typing import Any, TypeVar, cast

Method = TypeVar("Method", bound=Callable[..., Any])


class OwnLock:
    """A lock whose owner can be pickled. The copy gets a new one."""

    def __init__(self) -> None:
        self.held = threading.RLock()

    def __reduce__(self) -> tuple[Any, ...]:
        return OwnLock, ()


def locked(method: Method) -> Method:
    """Make a method hold its object's `lock`."""

    @functools.wraps(method)
    def holding(self: Any, *arguments: Any, **keywords: Any) -> Any:
        with self.lock.held:
            return method(self, *arguments, **keywords)

    return cast(Method, holding)
