"""A package's names, loaded on first use."""

from collections.abc import Callable, Mapping
from importlib import import_module
from importlib.util import find_spec


def loader(package: str, homes: Mapping[str, str]) -> Callable[[str], object]:
    """A `__getattr__` that finds the package's modules, and each name in its home among them."""

    def load(name: str) -> object:
        if name in homes:
            return getattr(import_module(f"{package}.{homes[name]}"), name)
        if name.isidentifier() and not name.startswith("_") and find_spec(f"{package}.{name}"):
            return import_module(f"{package}.{name}")
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return load
