"""Run the pieces of a journal on a Dask cluster. They carry their bytes, so the workers need no shared disk."""

from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Executor, Future
from contextlib import contextmanager
from dataclasses import dataclass, fields, replace
from typing import Any

from metlogger import VERSION
from metlogger_host.bundled import firmware_id
from metlogger_host.data.reprocessing import Piece
from metlogger_host.data.segments import Segment
from metlogger_host.errors import DeviceError, InputError, note

_CONNECT_S = 15


@dataclass(frozen=True)
class _CarriedSegment(Segment):
    data: bytes = b""

    def read(self) -> bytes:
        return self.data


def _carried(segment: Segment) -> _CarriedSegment:
    return _CarriedSegment(
        **{field.name: getattr(segment, field.name) for field in fields(Segment)}, data=segment.read()
    )


def _release() -> str:
    return f"{VERSION} with firmware {firmware_id():08x}"


@dataclass
class _Task:
    """One object, so that Dask does not search its parts for tasks of its own."""

    work: Callable[[Piece], Any]
    piece: Piece
    release: str

    def run(self) -> Any:
        # Rows carry this computer's firmware id, so no other engine may make them.
        if _release() != self.release:
            raise DeviceError(f"a worker has metlogger {_release()}; install {self.release} on all of them")
        return self.work(self.piece)


class ClusterPool(Executor):
    def __init__(self, client: Any) -> None:
        self._client = client
        self._pool: Executor = client.get_executor(pure=False)

    def slots(self) -> int:
        """How many pieces it can run at once."""
        if not self._client.nthreads():
            note("the cluster has no workers yet; waiting for one")
            self._client.wait_for_workers(1)
        return max(1, sum(self._client.nthreads().values()))

    def submit(self, work: Any, /, *args: Any, **_: Any) -> "Future[Any]":
        (piece,) = args
        carrying = replace(piece, segments=[(_carried(segment), number) for segment, number in piece.segments])
        return self._pool.submit(_Task(work, carrying, _release()).run)


@contextmanager
def cluster_pool(address: str) -> Iterator[ClusterPool]:
    try:
        from distributed import Client, KilledWorker
        from distributed.client import ClosedClientError
    except ImportError:
        raise InputError('--scheduler needs Dask: pip install "metlogger[cluster]"') from None
    try:
        client: Any = Client(address, timeout=_CONNECT_S, set_as_default=False)  # type: ignore[no-untyped-call]
    except (ValueError, TypeError) as error:
        raise InputError(f"--scheduler {address}: {error}; write it as tcp://HOST:8786") from None
    except OSError:
        raise DeviceError(f"no Dask scheduler answers at {address}") from None
    try:
        with client:
            yield ClusterPool(client)
    except KilledWorker:
        raise DeviceError("one piece killed several workers in turn, perhaps for lack of memory") from None
    except (CancelledError, ClosedClientError):
        raise DeviceError(f"the Dask scheduler at {address} went away; finished folders are whole") from None
    except ImportError as error:
        raise DeviceError(f"the cluster lacks something: {error}. Install metlogger on all its computers") from None
