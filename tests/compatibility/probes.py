"""Looks at the installed release as a user would. The recorder and the tests share these."""

import dataclasses
import enum
import gzip
import importlib
import inspect
import json
import re
import sys
import tempfile
import tomllib
from contextlib import contextmanager
from importlib import metadata
from pathlib import Path

from fastapi.testclient import TestClient
from pydantic import BaseModel, TypeAdapter
from typer.main import get_command
from typer.testing import CliRunner

import advisor
from advisor import Advisor, bank, explanation, service, testing
from advisor.evaluation.search import second_opinion

MODULES = [
    "advisor",
    "advisor.bank",
    "advisor.engagement",
    "advisor.evaluation.search",
    "advisor.explanation",
    "advisor.games",
    "advisor.service",
    "advisor.testing",
]
# Of these classes, only the members that docs/reference.md lists are public.
LISTED = {
    "Advisor": "load advise advise_all plan swap_blueprint snapshot with_options bank warnings",
    "StrategyBank": "options ids describe fingerprints",
    "DecisionLog": "advise advise_all plan close path failures __enter__ __exit__",
}
[_SCRIPT] = metadata.entry_points(group="console_scripts", name="advisor")
APP = importlib.import_module(_SCRIPT.module).app


def read(path):
    data = Path(path).read_bytes()
    return json.loads(gzip.decompress(data) if str(path).endswith(".gz") else data)


def plain(value):
    """As JSON would hold it."""

    def convert(own):
        if isinstance(own, BaseModel):
            return own.model_dump(mode="json")
        return "<callable>" if callable(own) else repr(own)

    return json.loads(json.dumps(value, default=convert))


def python_names():
    loaded = Advisor.load("kuhn")
    with tempfile.TemporaryDirectory() as folder, service.DecisionLog(f"{folder}/log") as log:
        samples = {type(own): own for own in (loaded, loaded.bank, log)}
    return {
        f"{module.__name__}.{name}": _described(name, getattr(module, name), samples)
        for module in map(importlib.import_module, MODULES)
        for name in module.__all__
    }


def _described(name, thing, samples):
    if isinstance(thing, int | str):
        return {"value": plain(thing)}
    if inspect.isfunction(thing):
        return {"parameters": _parameters(thing)}
    if not inspect.isclass(thing):
        return {}
    facts = {"bases": dict.fromkeys(_public_bases(thing), True)}
    if issubclass(thing, enum.Enum):
        facts["values"] = {own.name: own.value for own in thing}
    elif issubclass(thing, BaseModel):
        facts["parameters"] = [_field(*own) for own in thing.model_fields.items()]
        facts["frozen"] = thing.model_config.get("frozen", False)
    elif not issubclass(thing, str | Exception) and not getattr(thing, "_is_protocol", False):
        facts["parameters"] = _parameters(thing)
    names = _members(thing, samples.get(thing))
    if name in LISTED:
        names &= set(LISTED[name].split())
    return facts | {"members": {own: _member(thing, own) for own in sorted(names)}}


def _public_bases(cls):
    homes = ("builtins", "enum", "pydantic.main")
    return [
        base.__name__
        for base in cls.__mro__[1:-1]
        if base.__module__ in homes or getattr(advisor, base.__name__, None) is base
        if base.__name__ != "ReprEnum"
    ]


def _members(cls, sample):
    ours = [base for base in cls.__mro__ if base.__module__.startswith("advisor")]
    names = {name for base in ours for name in (*vars(base), *inspect.get_annotations(base))}
    names |= {name for name in dir(sample) if not name.startswith("_")}
    if dataclasses.is_dataclass(cls):
        names |= {own.name for own in dataclasses.fields(cls)}
    names -= {"model_config", "model_post_init", *getattr(cls, "__members__", ())}
    return {name for name in names if not name.startswith("_") or name in ("__enter__", "__exit__")}


def _member(cls, name):
    """A field and a property are alike to a reader."""
    found = inspect.getattr_static(cls, name, None)
    if not (inspect.isfunction(found) or isinstance(found, classmethod | staticmethod)):
        return {"kind": "attribute"}
    if name.startswith("__"):
        return {"kind": "method"}
    if inspect.isfunction(found):
        return {"kind": "method", "parameters": _parameters(found)[1:]}
    return {"kind": "class method", "parameters": _parameters(getattr(cls, name))}


def _parameters(function):
    return [
        {"name": own.name, "kind": own.kind.name.lower()}
        | ({} if own.default is own.empty else {"default": plain(own.default)})
        for own in inspect.signature(function).parameters.values()
    ]


def _field(name, field):
    facts = {"name": name, "kind": "keyword_only"} | ({"alias": field.alias} if field.alias else {})
    if not field.is_required():
        facts["default"] = plain(field.get_default(call_default_factory=True))
    return facts


def commands(command=None, name="advisor"):
    """Each command's arguments and flags, in the form of a function's parameters."""
    command = command or get_command(APP)
    found = {name: {"parameters": [fact for own in command.params for fact in _flags(own)]}}
    for word, own in getattr(command, "commands", {}).items():
        found |= commands(own, f"{name} {word}")
    return found


def _flags(parameter):
    facts = {"repeatable": True} if parameter.multiple else {}
    if not parameter.required:
        facts["default"] = plain(parameter.default)
    for end in ("min", "max"):  # where these are kept depends on Typer's version
        for holder in (parameter, getattr(parameter, "type", None)):
            if getattr(holder, end, None) is not None:
                facts[end] = getattr(holder, end)
    if parameter.param_type_name == "argument":
        return [{"name": parameter.name, "kind": "positional_only"} | facts]
    facts["switch"] = bool(parameter.is_flag)
    spellings = (*parameter.opts, *parameter.secondary_opts)
    return [{"name": own, "kind": "keyword_only"} | facts for own in spellings]


def run(line, stdin=None):
    """One command line, without its first word."""
    return CliRunner().invoke(APP, line.split(), input=stdin, catch_exceptions=False)


def outcome(line, stdin=None):
    result = run(line, stdin)
    facts = {"exit": result.exit_code}
    if result.exit_code == 2:
        facts["message"] = bool(result.stderr.strip()) and not result.stdout
        facts["wants_terminal"] = "needs a terminal" in result.stderr
    elif "--json" in line or "scenario schema" in line:
        facts["json"] = json.loads(result.stdout)
    elif "--csv" in line:
        facts["columns"] = result.stdout.splitlines()[0].split(",")
    return facts


@contextmanager
def installed(*packages):
    """Plugins, as pip would leave them."""
    before, modules = list(sys.path), []
    with tempfile.TemporaryDirectory() as site:
        for package in packages:
            project = tomllib.loads(Path("plugins", package, "pyproject.toml").read_text())
            name, version = project["project"]["name"], project["project"]["version"]
            entries = project["project"]["entry-points"]["advisor"]
            info = Path(site, f"{name.replace('-', '_')}-{version}.dist-info")
            info.mkdir()
            (info / "METADATA").write_text(f"Name: {name}\nVersion: {version}\n")
            lines = [f"{key} = {module}" for key, module in entries.items()]
            (info / "entry_points.txt").write_text("\n".join(["[advisor]", *lines]))
            for module in entries.values():
                source = Path("plugins", package, f"{module}.py")
                Path(site, source.name).write_bytes(source.read_bytes())
                modules.append(module)
        sys.path.insert(0, site)
        try:
            yield
        finally:
            sys.path[:] = before
            for module in modules:
                sys.modules.pop(module, None)


def advice_on(game, options, situations):
    loaded = Advisor.load(game, **options)
    return [plain(loaded.advise(own, seed=seed)) for seed, own in enumerate(situations)]


def http(situation):
    """The status and body of each kind of answer, the routes, and the metrics' labels."""
    options = {"token": "secret", "blueprint_file": "outpost.blueprint.json.gz"}
    client = TestClient(service.create_app(Advisor.load("outpost.yaml"), **options))
    strict = Advisor.load("outpost.yaml", subroutines=[Broken()], strict=True)
    failing = TestClient(service.create_app(strict, blueprint_file="missing.json"))
    answers = {
        "unauthorized": client.get("/v1/blueprint"),
        "health": client.get("/healthz"),
        "ready": client.get("/readyz?strict=true"),
        "reload refused": failing.post("/v1/reload"),
        "plugin failed": failing.post("/v1/advice", json=situation),
    }
    paths, docs = client.get("/openapi.json").json()["paths"], client.get("/docs")
    client.headers["Authorization"] = "Bearer secret"
    answers |= {
        "advice": client.post("/v1/advice?seed=1", json=situation),
        "tracks": client.post("/v1/advice/tracks?seed=1", json=situation),
        "batch": client.post("/v1/advice/batch?seed=1", json={"situations": [situation] * 2}),
        "plan": client.post("/v1/plan?seed=1", json=situation, headers={"X-Request-ID": "mine"}),
        "explanation": client.post("/v1/explanation?why_not=withhold", json=situation),
        "game": client.get("/v1/game"),
        "blueprint": client.get("/v1/blueprint"),
        "plugins": client.get("/v1/plugins"),
        "reload": client.post("/v1/reload"),
        "bad json": client.post("/v1/advice", content="{"),
        "not found": client.get("/v0/advice"),
        "wrong method": client.get("/v1/advice"),
        "too large": client.post("/v1/advice", content=" " * 2**24),
        "invalid": client.post("/v1/advice", json=situation | {"roe": "PURPLE"}),
        "bad seed": client.post("/v1/advice?seed=x", json=situation),
    }
    samples = re.findall(r"^(advisor_\w+)(\S*) ", client.get("/metrics").text, re.MULTILINE)
    metrics = {name: {} for name, _ in samples if not name.endswith("_created")}
    for name, labels in samples:
        for label, value in re.findall(r'(\w+)="([^"]*)"', labels):
            if name in metrics:
                metrics[name].setdefault(label, {}).update({} if label == "le" else {value: True})
    return {
        "answers": {
            name: {"status": own.status_code, "body": own.json()} for name, own in answers.items()
        },
        "routes": {
            f"{verb} {path}": dict.fromkeys(route["responses"], True)
            for path, verbs in paths.items()
            for verb, route in verbs.items()
        },
        "docs": docs.status_code,
        "metrics": metrics,
    }


def mcp(situation):
    """Each tool's arguments and result, and a refusal, as the protocol carries them."""
    client = TestClient(service.create_app(Advisor.load("outpost.yaml")))

    def request(method, **params):
        body = {"jsonrpc": "2.0", "id": 1, "method": method, "params": params}
        accepted = {"Accept": "application/json, text/event-stream"}
        return client.post("/mcp", json=body, headers=accepted).json()["result"]

    given = {"situation": situation, "seed": 1, "request_id": "mine", "action": "withhold"}
    found = {"refusal": request("tools/call", name="advise", arguments={})}
    for tool in request("tools/list")["tools"]:
        name, known = tool["name"], tool["inputSchema"].get("properties", {})
        arguments = {key: value for key, value in given.items() if key in known}
        result = request("tools/call", name=name, arguments=arguments).get("structuredContent")
        found[name] = {"arguments": arguments, "result": result}
    return found


class Broken:
    id = "broken"

    def weight(self, ctx):
        raise RuntimeError("it always fails")

    distribution = explain = weight


def _raised(call, *arguments, **options):
    try:
        call(*arguments, **options)
    except advisor.AdvisorError as error:
        return dict.fromkeys({type(error).__name__, *_public_bases(type(error))}, True)
    return None


def library(situation):
    """What a host program and a plugin's tests get back."""
    loaded = Advisor.load("outpost.yaml", blueprint=False)
    before = loaded.snapshot()
    loaded.swap_blueprint(Path("outpost.blueprint.json.gz").read_bytes())
    advice, other = loaded.advise(situation), loaded.bank.options.changed(lam=0.1)
    with service.DecisionLog("new.jsonl", keep_blueprints=False) as log:
        decision = log.advise(loaded, situation, seed=1)
    with service.DecisionLog("plans.jsonl", keep_blueprints=False) as log:
        stamped = log.plan(loaded, situation, request_id="mine")
    replayed = service.replay("new.jsonl", loaded.with_options(other))
    change = replayed.changes[0]
    with installed("last-ditch", "smuggler"):
        [rule] = importlib.import_module("advisor_last_ditch").register_subroutines()
        [game] = importlib.import_module("advisor_smuggler").register_games()
    testing.assert_sound(rule, examples=20)
    ctx = testing.context(range="CLOSE", p_friend=0.1, fuel=("OK", "LOW"), other_tracks=[{}])
    labels = {"kuhn": "Q check bet", "leduc": "Js bet call Qh check", "dudo": "4 1x2 1x5"}
    contexts = [testing.context_in(*own) for own in (*labels.items(), (game, "inspector tip"))]
    kuhn = Advisor.load("kuhn", blueprint="blueprints/kuhn-full.json")
    same = {
        "scenario": advisor.Scenario.model_validate(read("picket.json")),
        "situation": advisor.Situation.model_validate(situation),
        "all tracks": loaded.advise_all(situation, seed=5),
        "plan": loaded.plan(situation, seed=5),
        "stamped": [decision, stamped],
        "kinds of warning": {notice.kind: True for notice in before.advise(situation).notices},
        "properties": [advice.lam, advice.untrained, advice.disagree],
        "snapshot": before.advise(situation),
        "bank": [loaded.bank.ids, loaded.bank.options, loaded.bank.describe()],
        "replay": [replayed.decisions, replayed.reproduced, change.line, change.was, change.shift],
        "opinion": testing.opinion(rule, ctx),
        "contexts": [[own.viewer, own.legal_actions, _seen(own)] for own in (ctx, *contexts)],
        "types": [
            TypeAdapter(own).validate_python("40%") for own in (bank.Probability, bank.Percent)
        ],
        "bad situation": _raised(loaded.advise, {}),
        "foreign blueprint": _raised(loaded.swap_blueprint, "blueprints/kuhn-full.json"),
        "failing plugin": _raised(testing.opinion, Broken(), ctx),
    }
    alike = {
        "log line": read("new.jsonl"),
        "fingerprints": loaded.bank.fingerprints(),
        "summary": explanation.summarise(loaded, situation),
        "forecast": explanation.forecast(kuhn, "K"),
        "why not": explanation.why_not(loaded, situation, "withhold"),
        "changes": explanation.what_would_change(loaded, situation),
        "second opinion": second_opinion(Advisor.load("kuhn"), "K"),
        "report": dataclasses.asdict(testing.check(Broken(), examples=5)),
    }
    return plain(same), plain(alike)


def _seen(ctx):
    return {name: getattr(ctx.observation, name) for name in ctx.observation._fields}
