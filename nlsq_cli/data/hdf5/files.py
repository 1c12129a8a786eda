"""Opening an HDF5 file, which another program may be writing."""

from pathlib import Path
from typing import IO, Any

import h5py

from engine.errors import InputError

_MARKED_AS_OPEN = "already open for write"


def open_file(origin: Path | IO[bytes], as_follower: bool | None = None) -> Any:
    """`as_follower` says whether to read beside a SWMR writer. By default that is done only if it must be,
    since the library then no longer notices that a file is cut short.
    """
    try:
        return h5py.File(origin, "r", swmr=bool(as_follower))
    except BlockingIOError:
        raise InputError("another program is writing it and has locked it; close it there first") from None
    except OSError as error:
        is_marked = _MARKED_AS_OPEN in str(error) or (
            as_follower and "not already open for SWMR" in str(error)
        )
        if not is_marked:
            raise
    if as_follower is None and isinstance(origin, Path):
        return open_file(origin, as_follower=True)
    raise InputError(
        "is marked as open for writing; wait until its writer has closed it, "
        "or if that has died, run `h5clear -s` on it"
    )


def is_followed(file: Any) -> bool:
    return bool(file.id.get_intent() & h5py.h5f.ACC_SWMR_READ)
