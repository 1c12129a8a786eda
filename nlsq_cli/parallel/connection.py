"""The connection to a Dask scheduler, and the ways in which that can fail."""

import asyncio
import logging
import socket
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any
from urllib.parse import urlsplit

from engine.errors import InputError, located
from nlsq_cli import __version__
from nlsq_cli.data.faults import extra

CONNECT_SECONDS = 5.0
"""How long a scheduler may take to answer. One that is running takes milliseconds."""
WORKER_SECONDS = 10.0
"""How long a scheduler may be without workers at first."""

_USUAL_PORT = 8786
_START_ONE = "start one with `dask scheduler`, and give the address that it prints"


@contextmanager
def connected(address: str) -> Iterator[Any]:
    """A `distributed.Client` of a scheduler that has workers, all of which run this version of nlsq."""
    with located(f"--scheduler {address}"):
        distributed = extra("distributed", "cluster", "a cluster")
        whole = _answering(address)
    with _hushed():
        with located(f"--scheduler {address}"):
            client = _client(distributed, whole)
        try:
            with located(f"--scheduler {address}"):
                _check_workers(client)
            yield client
        finally:
            client.close()


def _answering(address: str) -> str:
    """The address in full. Dask would keep trying a port that refuses it, so it is tried here first."""
    try:
        parts = urlsplit(address if "://" in address else f"tcp://{address}")
        host, port = parts.hostname, parts.port or _USUAL_PORT
    except ValueError:
        host = None
    if not host:
        raise InputError(f"expected an address such as tcp://HOST:{_USUAL_PORT}")
    if parts.scheme in ("tcp", "tls"):
        try:
            socket.create_connection((host, port), CONNECT_SECONDS).close()
        except (OSError, UnicodeError) as error:
            cause = getattr(error, "strerror", None) or error
            raise InputError(f"no scheduler can be reached there ({cause}); {_START_ONE}") from None
    return parts.geturl() if parts.port else f"{parts.scheme}://{parts.netloc}:{port}"


def _client(distributed: Any, address: str) -> Any:
    async def kind() -> str:
        security = distributed.Security().get_connection_args("client")
        async with distributed.rpc(address, connection_args=security) as server:
            return str((await server.identity())["type"])

    try:
        # A client would wait for ever for the greeting of a server that is something else.
        if (found := asyncio.run(asyncio.wait_for(kind(), CONNECT_SECONDS))) != "Scheduler":
            raise ValueError(f"it is a {found}")
        return distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except Exception as error:  # whatever else listens there can provoke any error
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(f"it does not answer as a Dask scheduler ({cause}); {_START_ONE}") from None


def _check_workers(client: Any) -> None:
    # Nested, so that it travels whole to a worker that cannot import this module.
    def version() -> str | None:
        try:
            import nlsq_cli
        except ImportError:
            return None
        return nlsq_cli.__version__

    try:
        client.wait_for_workers(1, timeout=WORKER_SECONDS)
    except TimeoutError:
        raise InputError(
            f"it has had no workers for {WORKER_SECONDS:g} s; "
            f"start some with `dask worker {client.scheduler.address}`"
        ) from None
    _check_pythons(client.get_versions())
    for worker, found in client.run(version, on_error="return").items():
        if found == __version__ or isinstance(found, OSError):  # one that has just left does no harm
            continue
        if isinstance(found, Exception):
            raise InputError(f"the worker {worker} cannot run our code ({found}); give it the same Python")
        raise InputError(
            f"the worker {worker} has {f'nlsq {found}' if found else 'no nlsq'}, "
            f"and this is nlsq {__version__}; start the workers from the same installation"
        )


def _check_pythons(versions: Mapping[str, Any]) -> None:
    """Functions travel as bytecode, which can crash another Python. Dask's own report needs none sent."""

    def python(report: Mapping[str, Any]) -> str:
        return ".".join(report["host"]["python"].split(".")[:2])

    ours = python(versions["client"])
    workers = {f"the worker {name}": report for name, report in versions["workers"].items()}
    # The scheduler unpacks the tasks too.
    for name, report in (workers | {"the scheduler": versions["scheduler"]}).items():
        if python(report) != ours:
            raise InputError(
                f"{name} runs Python {python(report)}, and this is Python {ours}; "
                "start the cluster from the same installation"
            )


@contextmanager
def _hushed() -> Iterator[None]:
    """Dask logs tracebacks of the failures that we report in a line."""
    logger = logging.getLogger("distributed")
    loggers = [logger, logger.getChild("client")]
    levels = [each.level for each in loggers]
    for each in loggers:
        each.setLevel(logging.CRITICAL + 1)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="distributed")
            yield
    finally:
        for each, level in zip(loggers, levels, strict=True):
            each.setLevel(level)
