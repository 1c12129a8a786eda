"""Keep finished parts on disk until the table is whole. docs/batches.md describes the format."""

import errno
import json
import tempfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from engine.errors import InputError, listing
from nlsq_cli import __version__
from nlsq_cli.batch.outcomes import Finished
from nlsq_cli.batch.recipe import Part

FORMAT = 1

_AFRESH = "run without --resume to start afresh"
_Key = tuple[str, int, int | None]


def journal_name(table: Path) -> Path:
    return table.with_name(f"{table.name}.journal")


class Journal:
    """Entries are only ever appended. Each is known by the offset at which it begins."""

    def __init__(self, file: IO[bytes], name: str) -> None:
        self._file, self._name, self._end = file, name, 0
        self._earlier: dict[_Key, int] = {}

    def begin(self, call: Mapping[str, Any]) -> None:
        with self._writing():
            self._file.truncate(0)
        self._append(
            json.dumps({"nlsq_journal": FORMAT, "version": __version__, "call": call}).encode() + b"\n"
        )
        self.flush()

    def resume(self, call: Mapping[str, Any]) -> None:
        """Whatever follows the last whole entry was cut short, and goes."""
        line = self._file.readline()
        if not line.endswith(b"\n") and b'{"nlsq_journal"'.startswith(line[:15]):
            self.begin(call)
            return
        self._refuse_another(line, call)
        self._end = len(line)
        while entry := self._entry():
            self._earlier[entry[0]], self._end = self._end, self._file.tell()
        with self._writing():
            self._file.truncate(self._end)

    def earlier(self, part: Part) -> int | None:
        return self._earlier.get(_key(part))

    def ranges(self) -> dict[str, list[range]]:
        """The data sets of the earlier run's parts, by file."""
        found: dict[str, list[range]] = {}
        for name, first, stop in self._earlier:
            found.setdefault(name, []).append(range(first, stop or first))
        return found

    def add(self, part: Part, finished: Finished) -> int:
        fields = finished._asdict()
        rendered = fields.pop("rendered")
        line = json.dumps({"part": _key(part), "bytes": len(rendered), **fields}).encode() + b"\n"
        return self._append(b"%08x %b%b" % (zlib.crc32(rendered, zlib.crc32(line)), line, rendered))

    def flush(self) -> None:
        with self._writing():
            self._file.flush()

    def read(self, offset: int) -> Finished:
        self._file.seek(offset)
        if not (entry := self._entry()):
            raise InputError(f"{self._name}: it was damaged during the run; run again with --resume")
        return entry[1]

    def _append(self, record: bytes) -> int:
        offset, self._end = self._end, self._end + len(record)
        with self._writing():
            if self._file.tell() != offset:
                self._file.seek(offset)
            self._file.write(record)
        return offset

    def _entry(self) -> tuple[_Key, Finished] | None:
        checksum, _, line = self._file.readline().partition(b" ")
        with suppress(ValueError, KeyError, TypeError, OverflowError, MemoryError):
            fields = json.loads(line)
            rendered = self._file.read(fields["bytes"])
            if int(checksum, 16) == zlib.crc32(rendered, zlib.crc32(line)):
                name, first, stop = fields["part"]
                fields["rendered"] = rendered
                return (name, first, stop), Finished(*(fields[each] for each in Finished._fields))
        return None

    def _refuse_another(self, line: bytes, call: Mapping[str, Any]) -> None:
        try:
            heading = json.loads(line)
            number, earlier = int(heading["nlsq_journal"]), dict(heading.get("call", {}))
        except (ValueError, KeyError, TypeError):
            raise InputError(f"{self._name}: this is not a journal of nlsq; remove it") from None
        if number > FORMAT:
            raise InputError(f"{self._name}: its format, {number}, needs a newer nlsq; or {_AFRESH}")
        now = json.loads(json.dumps(call))
        if changed := [key for key in {**now, **earlier} if now.get(key) != earlier.get(key)]:
            raise InputError(
                f"{self._name}: this journal is from another problem, which differs in {listing(changed)}; "
                f"repeat that call, or {_AFRESH}"
            )

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InputError(f"{self._name}: cannot be written: {error.strerror or error}") from None


@contextmanager
def journal_at(path: Path | None) -> Iterator[Journal]:
    """With no path it is a nameless file, which only holds rows until their turn comes."""
    file: IO[bytes] = path.open("a+b") if path else tempfile.TemporaryFile()  # noqa: SIM115
    try:
        if path:
            _lock(file, path)
        file.seek(0)
        yield Journal(file, str(path or "the temporary file"))
    finally:
        with suppress(OSError):  # a failure to write has been reported already
            file.close()


def _lock(file: IO[bytes], path: Path) -> None:
    """This kind of lock ends with its process, and is not inherited by the workers."""
    try:
        import fcntl

        fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (ImportError, OSError) as error:  # some file systems have no locks
        if getattr(error, "errno", None) in (errno.EACCES, errno.EAGAIN):
            raise InputError(
                f"{path}: another batch is writing this table; wait, or choose another name"
            ) from None


def _key(part: Part) -> _Key:
    return part.input.name, part.first, part.stop
