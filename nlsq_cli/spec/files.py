"""A problem file's bytes → a TOML document."""

import codecs
import re
import sys
from pathlib import Path
from typing import Any

from engine.errors import InputError, closest
from engine.expression import Span

MAX_BYTES = 4 << 20
_MAX_DEPTH = 16

# UTF-32's little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WINDOWS_PATH = "in double quotes a backslash begins an escape; put a Windows path in single quotes, or use /"
_MODEL = r"""^[ \t]*(?:\[\[[ "']*residuals|["']?(?:model|residuals)["']?[ \t]*=[ \t]*(?:["'“\[]|.*=))"""
_ORDER = "the problem file or formula comes first, and the data file second"
_ADVICE = (
    (r"^\s*```", "remove the lines of ``` that were copied with the text"),
    (r"[“”„‘’]", "use plain quotes, not typographic ones"),
    (r'"[^"]*\\', _WINDOWS_PATH),
    (r"\u00a0", "this line holds a no-break space; use an ordinary one"),
    (r"=\s*[−–]", "write a number's sign with a plain -"),
    (r"=\s*[-+]?\d+,\d", "write decimals with a point"),
    (
        r"[=\[,]\s*[-+]?(\.\d|\d+\.(?!\d))",
        "TOML wants a digit on each side of a decimal point, as in 0.5 or 2.0",
    ),
    (r"=\s*(True|False)", "write true and false in lower case"),
    (
        r"^\s*[^\s=\"']*[^\x00-\x7f][^=]*=",
        'put a name with other letters than A to Z in quotes, as in "τ" = 1',
    ),
    (r"^[^=]*=\s*[^\s\"'\[{][^\"']*$", "put text and expressions in quotes"),
    (r"^\s*[\w.]+\s*:", "write a key and its value with =, as in a = 1"),
    (r"^[^=\[]*[,;\t]", f"this looks like data; {_ORDER}"),
)


def read_document(path: Path) -> dict[str, Any]:
    import tomli

    text = _decoded(_read(path)).replace("\r\n", "\n").replace("\r", "\n")
    try:
        document = tomli.loads(text)
    except tomli.TOMLDecodeError as error:
        line = text.split("\n")[error.lineno - 1]
        is_repeat = error.msg.startswith("Cannot")
        advice = "; give each key and each [table] once" if is_repeat else _advice(line)
        place = Span(line, error.colno - 1, error.colno, f"line {error.lineno}")
        raise place.error(f"not valid TOML: {error.msg[:1].lower()}{error.msg[1:200]}{advice}") from None
    except (RecursionError, ValueError):
        raise InputError("something in it is nested too deeply, or is too long a number") from None
    _refuse_extremes(document, ())
    return document


def has_model(path: Path) -> bool:
    """Whether a file is meant as a problem file, valid or not."""
    try:
        text = _decoded(_read(path))
    except InputError:
        return False
    return bool(re.search(_MODEL, text.replace("\r", "\n"), re.MULTILINE))


def refuse_escaped_path(path: str) -> None:
    r"""A path such as "C:\temp\new.csv" is valid TOML, but not what was meant."""
    if re.search(r"[\x00-\x1f]", path):
        raise InputError(f"the path {path!r} holds a control character: {_WINDOWS_PATH}")


def _refuse_extremes(value: object, keys: tuple[str, ...], depth: int = 0) -> None:
    """What is valid TOML, but could not even be quoted in a message or a result."""
    if depth > _MAX_DEPTH:
        raise InputError(f"{'.'.join(keys)}: lists and tables are nested over {_MAX_DEPTH} deep")
    if isinstance(value, dict):
        for key, item in value.items():
            _refuse_extremes(item, (*keys, key), depth + 1)
    elif isinstance(value, list):
        for item in value:
            _refuse_extremes(item, keys, depth + 1)
    elif isinstance(value, int) and abs(value) > sys.float_info.max:
        raise InputError(f"{'.'.join(keys)}: this number is too large for a double")


def _advice(line: str) -> str:
    beginning = line[:1000]  # some of the patterns take quadratic time
    return next((f"; {text}" for pattern, text in _ADVICE if re.search(pattern, beginning)), "")


def _read(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except FileNotFoundError:
        near = closest(path.name, (other.name for other in path.parent.glob("*.toml")))
        remedy = (
            f"did you mean {str(path.with_name(near))!r}?" if near else "a formula has the form 'y = a*x + b'"
        )
        raise InputError(f"no such problem file; {remedy}") from None
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    if len(content) > MAX_BYTES:
        raise InputError(f"a problem file is at most {MAX_BYTES >> 20} MB; keep long lists in a data file")
    return content


def _decoded(content: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in content[:2]:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    try:
        return content.decode(encoding)
    except UnicodeDecodeError as error:
        if b"\0" in content and encoding == "utf-8-sig":
            raise InputError(f"this is not text; {_ORDER}") from None
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"line {line}: this is not UTF-8 text; save the problem file as UTF-8") from None
