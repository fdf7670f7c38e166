"""A package's public names, each imported when it is first used (PEP 562).

A command or a plugin then waits only for the modules that it needs.
"""

import sys
from collections.abc import Callable, Mapping
from importlib import import_module
from importlib.util import find_spec


def lazy_exports(
    package: str, exports: Mapping[str, str]
) -> tuple[Callable[[str], object], Callable[[], list[str]]]:
    """Make a package's `__getattr__` and `__dir__`, from the names that each submodule gives it.

    The package repeats these imports under `TYPE_CHECKING`, for type checkers and editors.
    """
    homes = {name: module for module, names in exports.items() for name in names.split()}
    loaded = vars(sys.modules[package])

    def find(name: str) -> object:
        if name in homes:
            loaded[name] = getattr(import_module(f"{package}.{homes[name]}"), name)
            return loaded[name]
        # Programs count on reaching `advisor.games` after a plain `import advisor`.
        if name.isidentifier() and not name.startswith("_") and find_spec(f"{package}.{name}"):
            return import_module(f"{package}.{name}")
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return find, lambda: sorted({*loaded, *homes})
