"""Whatever goes wrong in reading, as one message in the user's terms."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from types import ModuleType

from engine.errors import InputError, listing, located

_QUOTED_CHARACTERS = 60


@contextmanager
def reading(label: str) -> Iterator[None]:
    """Name the file in every refusal, and make refusals of what the system will not do."""
    with located(label):
        try:
            yield
        except OSError as error:
            raise InputError(f"cannot be read: {error.strerror or error}") from None
        except MemoryError:
            raise InputError("does not fit in memory; use fewer columns or a part of the file") from None


@contextmanager
def parsing(kind: str) -> Iterator[None]:
    """Wrap the calls into a format's library: given damaged bytes, each raises errors of every class."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(
            f"cannot be read as {kind} ({cause}); if it is damaged or cut short, copy or save it again"
        ) from error


def extra(module: str, name: str, purpose: str) -> ModuleType:
    """Import a library that only the extra called `name` installs."""
    try:
        return import_module(module)
    except ImportError:
        library = module.partition(".")[0]
        raise InputError(
            f'{purpose} needs {library}; in the nlsq checkout run: pip install ".[{name}]"'
        ) from None


def quoted(text: str) -> str:
    """Text from a file, made safe for a message: short, and with its control characters spelled out."""
    text = text.strip()
    return repr(text if len(text) <= _QUOTED_CHARACTERS else text[:_QUOTED_CHARACTERS] + "...")


def places(noun: str, numbers: Sequence[object]) -> str:
    """For instance "line 4", or "lines 4, 9 and 12"."""
    return f"{noun}{'' if len(numbers) == 1 else 's'} {listing(numbers)}"


def span(noun: str, first: int, last: int) -> str:
    """For instance "line 4", or "lines 4 to 9"."""
    return f"{noun} {first}" if first == last else f"{noun}s {first} to {last}"
