"""Names that a package exports without loading their modules, since start-up is most of a small fit."""

from collections.abc import Callable, Mapping
from importlib import import_module
from typing import Any


def on_first_use(package: str, names_by_module: Mapping[str, str]) -> Callable[[str], Any]:
    """A `__getattr__` for the package. Each module's names are parted by blanks."""

    def attribute(name: str) -> Any:
        for module, names in names_by_module.items():
            if name in names.split():
                return getattr(import_module(f"{package}.{module}"), name)
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return attribute
