import importlib
import sys

import pytest

from tests.plugins.packages import write_distribution


@pytest.fixture
def site(tmp_path, monkeypatch):
    """An empty folder on the import path. What is imported from it is forgotten afterwards."""
    folder = tmp_path / "site"
    folder.mkdir()
    monkeypatch.syspath_prepend(folder)
    yield folder
    for module in folder.glob("*.py"):
        sys.modules.pop(module.stem, None)


@pytest.fixture
def install(site):
    def installer(name, source, **details):
        write_distribution(site, name, source, **details)
        importlib.invalidate_caches()

    return installer
