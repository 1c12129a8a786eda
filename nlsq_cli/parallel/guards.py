"""How a worker runs a task, whether it is a local process or Dask's."""

import os
import traceback
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from nlsq_cli.parallel import Work


def attempt(work: Work, task: object) -> Any:
    """A fault is shown, and costs only this task. A missing library would cost them all, so it is raised."""
    try:
        with one_thread():
            return work(task)
    except ImportError:
        raise
    except Exception:
        traceback.print_exc()
        return None


def one_thread() -> AbstractContextManager[Any]:
    """Limit the linear algebra library: more threads would crowd other workers, and change the rounding."""
    if os.environ.get("OPENBLAS_NUM_THREADS") == "1":
        return nullcontext()
    from threadpoolctl import threadpool_limits

    limit: AbstractContextManager[Any] = threadpool_limits(1)
    return limit
