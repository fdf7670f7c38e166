"""Optional dependencies."""

from importlib.util import find_spec

from advisor.errors import MissingExtraError

_MODULES = {
    "cluster": ("distributed",),
    "mqtt": ("paho",),
    "openspiel": ("pyspiel",),
    "plot": ("matplotlib",),
    "service": ("fastapi", "uvicorn", "prometheus_client"),
}


def has_extra(extra: str) -> bool:
    return all(find_spec(module) for module in _MODULES[extra])


def require_extra(extra: str) -> None:
    """Call before importing what an extra provides, so that its absence costs one line."""
    if not has_extra(extra):
        raise MissingExtraError(
            f"this needs strategy-bank-advisor[{extra}]: in its checkout, "
            f'run pip install ".[{extra}]"'
        )
