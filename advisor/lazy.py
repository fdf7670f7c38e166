"""A package's public names, each imported when it is first used (PEP 562).

A command or a plugin then waits only for the modules that it needs.
"""

import sys
import threading
from collections.abc import Callable, Mapping
from importlib import import_module
from importlib.util import find_spec

# Two threads that enter a package by different modules can deadlock in Python's own import locks.
_importing = threading.RLock()


def lazy_exports(
    package: str, exports: Mapping[str, str]
) -> tuple[Callable[[str], object], Callable[[], list[str]]]:
    """Make a package's `__getattr__` and `__dir__`, from the names that each submodule gives it.

    The package repeats these imports under `TYPE_CHECKING`, for type checkers and editors.
    """
    homes = {name: module for module, names in exports.items() for name in names.split()}
    loaded = vars(sys.modules[package])

    def find(name: str) -> object:
        with _importing:
            if name in homes:
                loaded[name] = getattr(import_module(f"{package}.{homes[name]}"), name)
                return loaded[name]
            # Programs count on reaching `advisor.games` after a plain `import advisor`.
            if name.isidentifier() and not name.startswith("_") and find_spec(f"{package}.{name}"):
                return import_module(f"{package}.{name}")
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return find, lambda: sorted({*loaded, *homes})
