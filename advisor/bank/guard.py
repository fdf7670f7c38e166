"""Running a plugin's code so that whatever it raises becomes one printable line."""

from collections.abc import Callable
from typing import ParamSpec, TypeVar

from advisor.files import printable

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

MESSAGE_LIMIT = 240


class Fault(Exception):
    """A plugin broke its contract. The message is a clause: `weight() returned nan`."""


def guarded(
    doing: str,
    call: Callable[Arguments, Result],
    *args: Arguments.args,
    **kwargs: Arguments.kwargs,
) -> Result:
    """Call, and raise nothing but Fault or the user's Ctrl-C."""
    try:
        return call(*args, **kwargs)
    except (Fault, KeyboardInterrupt):
        raise
    except BaseException as error:  # sys.exit() and task cancellation are not Exceptions
        raise Fault(f"{doing} raised {_describe(error)}") from error


def _describe(error: BaseException) -> str:
    try:
        message = str(error)
    except Exception:  # the error's own __str__ is plugin code too
        message = ""
    name = type(error).__name__
    return printable(f"{name}: {message}" if message else name, MESSAGE_LIMIT)
