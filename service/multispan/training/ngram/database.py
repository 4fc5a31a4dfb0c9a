"""DuckDB, which does all of training's sorting and grouping, and spills to disk as it must."""

import errno
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from glob import escape
from pathlib import Path
from typing import TYPE_CHECKING

from multispan.errors import InputError, ResourceError
from multispan.text.files.folders import completed
from multispan.training.machine.resources import shown

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

_LEAST_FOR_A_THREAD = 150 << 20
"""Bytes of the budget for each of DuckDB's threads."""


@dataclass(frozen=True)
class Database:
    """A folder of Parquet files, and what one connection to it may use."""

    folder: Path
    memory: int
    threads: int

    @contextmanager
    def connected(self) -> Iterator["DuckDBPyConnection"]:
        """Yield a connection within the limits, and turn DuckDB's errors into ours."""
        import duckdb

        with tempfile.TemporaryDirectory(dir=self.folder) as spill:
            settings: dict[str, str | bool | int | float | list[str]] = {
                "memory_limit": f"{self.memory}B",
                "threads": max(min(self.threads, self.memory // _LEAST_FOR_A_THREAD), 1),
                "temp_directory": spill,
                "autoinstall_known_extensions": False,
            }
            try:
                with duckdb.connect(config=settings) as connection:
                    connection.execute("SET enable_progress_bar = false")
                    yield connection
            except (duckdb.IOException, duckdb.OutOfMemoryException) as error:
                raise self._translated(error) from None
            except RuntimeError as error:
                # DuckDB wraps whatever a signal's handler raises during a query.
                if isinstance(error.__cause__, KeyboardInterrupt | SystemExit):
                    raise error.__cause__ from None
                raise

    def save(self, connection: "DuckDBPyConnection", query: str, name: str) -> None:
        """Save a query's result as a Parquet file."""
        with completed(self.folder / f"{name}.parquet") as draft:
            connection.sql(query).write_parquet(str(draft))

    def open(self, connection: "DuckDBPyConnection", view: str, *names: str) -> None:
        """Make a view of saved results, end to end. A path is never part of a query's text."""
        files = [escape(str(self.folder / f"{name}.parquet")) for name in names]
        found = connection.read_parquet(files, file_row_number=True, hive_partitioning=False)
        found.create_view(view)

    def remove(self, *names: str) -> None:
        """Delete saved results."""
        for name in names:
            (self.folder / f"{name}.parquet").unlink()

    def _translated(self, error: Exception) -> Exception:
        """Return the error of ours that stands for one of DuckDB's."""
        for number in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            if os.strerror(number) in str(error):
                return OSError(number, os.strerror(number))
        if "max_temp_directory_size" in str(error):
            return OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        if "Out of Memory" in str(error):
            return ResourceError(
                f"counting n-grams needs more than its share of {shown(self.memory)}; raise "
                f"--memory, or each Dask worker's limit, by {shown(2 * self.memory)}"
            )
        return OSError(str(error))


def check_folder(folder: Path) -> None:
    """Refuse a path that DuckDB cannot use, before a long run fails at its first query."""
    name = str(folder)
    if "\\" in name or name != name.encode(errors="replace").decode():
        message = "training cannot work under a path that has a backslash or is not UTF-8"
        raise InputError(f"{message}; choose another --out", field="out")
