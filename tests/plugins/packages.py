"""Plugins as installed distributions, and the command line as a user runs it."""

import os
import subprocess
import sys
from textwrap import dedent, indent

SITUATION = {
    "roe": "AMBER",
    "comms_drop_percent": 5,
    "tracks": [
        {
            "id": "T1",
            "p_friend": 0.05,
            "threat_type": "UAS",
            "threat_confidence": 60,
            "range": "MID",
        }
    ],
    "effectors": [{"id": "E1", "fuel": "OK"}, {"id": "E2", "fuel": "LOW"}],
}


def plugin_source(rule_id, changes="", hook="register_subroutines"):
    """A module whose rule always wants to withhold, but for `changes` to its class body."""
    return f"""
import sys
from advisor import hookimpl

class Rule:
    id = {rule_id!r}
    def weight(self, ctx): return 3
    def distribution(self, ctx): return ctx.spread(lambda action: action == "withhold")
    def explain(self, ctx): return "because"
{indent(dedent(changes), "    ")}

@hookimpl
def {hook}(): return [Rule()]
"""


def write_distribution(site, name, source, entry_point=None, version="1.2"):
    """What pip leaves behind, without the second that it takes."""
    (site / f"{name}.py").write_text(source)
    info = site / f"{name}-{version}.dist-info"
    info.mkdir()
    (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n")
    (info / "entry_points.txt").write_text(f"[advisor]\n{entry_point or f'{name} = {name}'}\n")


def pip_install(site, *folders):
    flags = ["--quiet", "--no-deps", "--no-index", "--no-build-isolation", "--no-compile"]
    run(site, "pip", "install", *flags, "--target", site, *folders)


def run(site, module, *arguments, cwd=None):
    """Run `python -m module` with `site` on its path. It must succeed."""
    done = subprocess.run(
        [sys.executable, "-m", module, *map(str, arguments)],
        env={**os.environ, "PYTHONPATH": str(site)},
        cwd=cwd or site.parent,
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done
