"""Commands that change one data folder take turns."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from metlogger_host.errors import MetloggerError, note

# What only the tools need. Deleting it loses no data.
PRIVATE = ".metlogger"


class FolderBusyError(MetloggerError):
    """Another command is changing the folder."""


@contextmanager
def folder_lock(folder: Path, wait: bool = True) -> Iterator[None]:
    """A thread may take it again. The system frees it when a process is killed."""
    is_new, private = not folder.exists(), folder / PRIVATE
    private.mkdir(parents=True, exist_ok=True)
    lock = FileLock(private.resolve() / "lock", is_singleton=True)
    try:
        lock.acquire(timeout=2 * wait)
    except Timeout:
        if not wait:
            raise FolderBusyError(f"{folder}: another metlogger command is changing it") from None
        note(f"waiting for another metlogger command that is changing {folder}")
        lock.acquire()
    try:
        yield
    finally:
        lock.release()
        # A command that was refused leaves no folder behind.
        if is_new and list(folder.iterdir()) == [private]:
            with suppress(OSError):
                (private / "lock").unlink(missing_ok=True)
                private.rmdir()
                folder.rmdir()
