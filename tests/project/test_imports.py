import ast
import os
import subprocess
import sys
import tomllib
from importlib import import_module
from pathlib import Path

import pytest

import advisor
from advisor import engagement, games

ROOT = Path(__file__).parents[2]
COLOUR_VARIABLES = {"FORCE_COLOR", "TTY_COMPATIBLE"}


def test_importing_the_library_loads_no_interface_or_framework():
    heavy = "{'textual', 'fastapi', 'starlette', 'typer', 'rich', 'matplotlib', 'distributed'}"
    code = f"import sys; from advisor import *; print(sorted({heavy} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


def test_every_package_is_listed_for_the_wheel():
    setuptools = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]
    found = {
        ".".join((name, *marker.parent.relative_to(ROOT / folder).parts))
        for name, folder in setuptools["package-dir"].items()
        for marker in (ROOT / folder).rglob("__init__.py")
    }
    assert found == set(setuptools["packages"])


def printed(code, *arguments):
    """The last line that a fresh interpreter writes to stderr."""
    usual = {name: os.environ[name] for name in os.environ.keys() - COLOUR_VARIABLES}
    command = [sys.executable, "-c", code, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, env=usual)
    assert done.returncode == 0, done.stderr
    return done.stderr.splitlines()[-1]


def test_training_a_classic_game_imports_neither_the_wargame_nor_other_unused_parts(
    tmp_path,
):
    code = """
import atexit, sys
from advisor.cli import main
assert "numpy" not in sys.modules and "pydantic" not in sys.modules
atexit.register(lambda: print(*sys.modules, file=sys.stderr))
main()
"""
    out = tmp_path / "dudo.json"
    loaded = set(printed(code, "train", "dudo", "--iterations", 2, "--out", out).split())
    wargame = {name for name in loaded if name.startswith("advisor.engagement.")}
    assert wargame == {"advisor.engagement.family", "advisor.engagement.vocabulary"}
    assert not loaded & {"rich", "yaml", "multiprocessing", "advisor.training.workers"}


def test_many_threads_may_be_the_first_to_use_the_public_names():
    code = """
import sys, advisor
from concurrent.futures import ThreadPoolExecutor
assert set(advisor.__all__) <= set(dir(advisor))
sys.setswitchinterval(1e-5)
names = [*advisor.__all__, "games", "engagement", "bank"]
with ThreadPoolExecutor(len(names)) as pool:
    found = list(pool.map(lambda name: getattr(advisor, name), names))
print(found[-3].PlainGame.__name__, found[-2].Scenario is advisor.Scenario, file=sys.stderr)
"""
    assert printed(code) == "PlainGame True"


def test_no_public_name_enters_a_package_by_a_module_that_the_package_imports():
    """That takes the two import locks in the wrong order, and so can deadlock with a thread."""
    code = """
import sys
eager = "advisor.bank.", "advisor.blueprint.", "advisor.files.", "advisor.engagement.vocabulary"
early = []

def note(event, details):
    if event == "import" and details[0].startswith(eager):
        early.extend([details[0]] * (details[0].rpartition(".")[0] not in sys.modules))

sys.addaudithook(note)
for statement in sys.argv[1:]:
    for name in [name for name in sys.modules if name.startswith("advisor")]:
        del sys.modules[name]
    exec(statement)
print(early, file=sys.stderr)
"""
    names = "Advisor", "Advice", "Plan", "Scenario", "Situation", "openspiel_policy"
    modules = "games", "engagement", "testing", "explanation", "evaluation.search", "service"
    statements = [f"from advisor import {name}" for name in names]
    statements += [f"from advisor.{module} import *" for module in modules]
    assert printed(code, *statements) == "[]"
    assert printed(code, "import advisor.bank.advice") == "['advisor.bank.advice']"


@pytest.mark.parametrize("package", [advisor, engagement, games])
def test_type_checkers_are_told_the_names_that_are_imported_late(package):
    imports = ast.walk(ast.parse(Path(package.__file__).read_text()))
    told = {
        alias.name: getattr(import_module(node.module), alias.name)
        for node in imports
        if isinstance(node, ast.ImportFrom)
        for alias in node.names
    }
    assert all(getattr(package, name) is told[name] for name in package.__all__)
    assert not any(hasattr(package, name) for name in ("Advisr", "__main__", "a.b", ""))
