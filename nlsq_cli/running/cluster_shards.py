"""The pieces of one tall fit on Dask workers."""

import pickle
from concurrent.futures import Future, wait
from threading import Thread
from typing import Any

from engine.arrays import Array
from engine.model import Passes, Spread
from nlsq_cli.running.cluster import POLL_SECONDS, Watch, failures_reported


def on_cluster(passes: Passes, client: Any, address: str) -> Spread:
    # As tasks, not scattered data, so that the pieces of a worker that dies are made again.
    pieces = [client.submit(pickle.loads, pickle.dumps(piece), pure=False) for piece in passes.pieces]
    watch = Watch(client)

    def spread(request: Any) -> list[Array]:
        with failures_reported(address):
            asked = [client.submit(_answer, pickle.dumps(request), each, pure=False) for each in pieces]
            answers: Future[list[Array]] = Future()
            Thread(target=_gather, args=(client, asked, answers), daemon=True).start()
            while not wait([answers], POLL_SECONDS).done:
                watch.threads()
            return list(answers.result())

    return spread


def _gather(client: Any, asked: list[Any], answers: "Future[list[Array]]") -> None:
    try:
        answers.set_result(client.gather(asked))
    except Exception as error:
        answers.set_exception(error)


def _answer(request: bytes, piece: Any) -> Any:
    return pickle.loads(request)(piece)
