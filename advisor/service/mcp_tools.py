"""The advisor as read-only tools for a language model, over the Model Context Protocol."""

import json
from collections.abc import Awaitable, Callable, Mapping
from contextlib import AsyncExitStack, redirect_stdout
from importlib.metadata import version
from typing import Any, NamedTuple, TextIO

from mcp import types
from mcp.server.lowlevel import Server
from mcp.server.stdio import stdio_server
from mcp.server.streamable_http_manager import StreamableHTTPSessionManager
from pydantic import BaseModel, Field
from starlette.types import Receive, Scope, Send

from advisor.bank import Advice
from advisor.display.text import printable, quoted, suggest
from advisor.errors import AdvisorError, InputError
from advisor.explanation import WhyNot
from advisor.files import InputModel, ValidationFailed, parse_json, validate
from advisor.files.storage import MAX_DOCUMENT_VALUES
from advisor.service.handler import GameDescription, Handler, check_situation
from advisor.service.questions import BODY_LIMIT, Question, Seed, Stamp

INSTRUCTIONS = (
    "Advice for a person who plays {game}, a two-player game in a simulation. The tools control "
    "nothing and change nothing: pass their advice and warnings on, and let the person decide. "
    "Call describe_game first, for the rules of thumb and a valid situation."
)
_READ_ONLY = types.ToolAnnotations(
    read_only_hint=True, destructive_hint=False, idempotent_hint=True, open_world_hint=False
)


class NoArguments(InputModel):
    pass


class SituationArguments(InputModel):
    situation: object
    seed: Seed | None = Field(
        None, description="Also draw from the policy. Always playing the top action is exploitable."
    )
    request_id: str | None = Field(None, description="An id of your own, to echo and to log.")


class ActionArguments(SituationArguments):
    action: str = Field(description="The action to ask about, as `advise` lists it in its policy.")


class Brief(Stamp):
    """What every answer about a situation holds."""

    warnings: list[str] = Field(description="What the person should be told.")


class BriefAdvice(Brief):
    track: str | None = Field(description="What was advised on, in a game that has tracks.")
    top_action: str = Field(description="The likeliest action.")
    drawn_action: str | None = Field(description="A draw from the policy, if a seed was given.")
    policy: dict[str, float] = Field(description="How often to play each legal action, 0 to 1.")
    reasons: dict[str, str] = Field(description="What each rule that spoke says, heaviest first.")
    ruled_out: dict[str, list[str]] = Field(description="The actions that each binding rule bars.")


class BriefExplanation(BriefAdvice):
    summary: str = Field(description="What to do and why, in words to pass on.")
    forecast: dict[str, dict[str, float]] | None = Field(
        description="For each action, each outcome's probability, and the mean `payoff` in points "
        "with its `gap` to the top action's. A gap within `gap_ci95` of 0 may be noise."
    )
    forecast_assumptions: list[str] = Field(description="What the forecast took for granted.")


class BriefWhyNot(WhyNot, Brief):
    pass


class BriefChanges(Brief):
    top_action: str = Field(description="The advice as things stand.")
    changes: list[dict[str, Any]] = Field(
        description="Smallest first: if `field` went from `before` to `after`, the advice would be "
        "`top_action`. There are none if no single field flips it."
    )


class BriefStep(BaseModel):
    track: str | None
    action: str
    probability: float = Field(description="The action's share of the policy, from 0 to 1.")
    spent: int = Field(description="The units of fuel that it takes.")
    left: dict[str, int] = Field(description="The units that each effector has after it.")


class BriefPlan(Brief):
    steps: list[BriefStep] = Field(description="In the order of play: the most urgent first.")
    assumptions: list[str] = Field(description="What the plan took for granted.")


def _brief(advice: Advice) -> dict[str, Any]:
    barred: dict[str, list[str]] = {}
    for action, rules in advice.ruled_out.items():
        for rule in rules:
            barred.setdefault(rule, []).append(action)
    return {
        **vars(advice),
        "policy": {action: round(share, 6) for action, share in advice.policy.items()},
        "reasons": {trace.id: trace.rationale for trace in advice.traces},
        "ruled_out": barred,
    }


async def _advise(handler: Handler, question: Question) -> Mapping[str, Any]:
    return _brief(await handler.advise(question))


async def _explain(handler: Handler, question: Question) -> Mapping[str, Any]:
    told = await handler.run(handler.explain, question, None, ["summary"], slow=True)
    places = 3 - handler.advisor.game.scale.notation.power
    forecast = {
        action: {name: round(figure.mean, 3) for name, figure in ahead.outcomes.items()}
        | {"payoff": round(ahead.payoff.mean, places), "gap": round(ahead.gap.mean, places)}
        | {"gap_ci95": round(ahead.gap.ci95, places)}
        for action, ahead in (told.forecast or {}).items()
    }
    return _brief(told.advice) | vars(told) | {"forecast": forecast or None}


async def _why_not(handler: Handler, question: Question, action: str) -> Mapping[str, Any]:
    told = await handler.run(handler.explain, question, action, [], slow=True)
    return vars(told) | vars(told.why_not)


async def _what_would_change(handler: Handler, question: Question) -> Mapping[str, Any]:
    told = await handler.run(handler.explain, question, None, ["changes"], slow=True)
    shown = {"field", "before", "after", "top_action"}
    changes = [change.model_dump(include=shown) for change in told.what_would_change]
    return vars(told) | {"top_action": told.advice.top_action, "changes": changes}


async def _plan(handler: Handler, question: Question) -> Mapping[str, Any]:
    plan = await handler.run(handler.plan, question)
    steps = [
        vars(step) | {"probability": round(step.advice.policy[step.action], 6)}
        for step in plan.steps
    ]
    return vars(plan) | {"steps": steps}


async def _describe(handler: Handler) -> Mapping[str, Any]:
    return vars(handler.description)


class ToolSpec(NamedTuple):
    answer: Callable[..., Awaitable[Mapping[str, Any]]]  # holds at least the result's fields
    arguments: type[InputModel]
    result: type[BaseModel]
    description: str


TOOLS = {
    "describe_game": ToolSpec(
        _describe,
        NoArguments,
        GameDescription,
        "Describe the game: its briefing, its doctrine, its actions and a valid situation.",
    ),
    "advise": ToolSpec(
        _advise,
        SituationArguments,
        BriefAdvice,
        "Advise on one decision: how often to play each action, and each rule's reason. To act on "
        "several tracks in one round, call plan, because separate answers spend the same fuel.",
    ),
    "explain": ToolSpec(
        _explain,
        SituationArguments,
        BriefExplanation,
        "Advise on one decision, with a summary in words and a forecast of each action's outcome.",
    ),
    "why_not": ToolSpec(
        _why_not, ActionArguments, BriefWhyNot, "Say why a given action is not the advice."
    ),
    "what_would_change": ToolSpec(
        _what_would_change,
        SituationArguments,
        BriefChanges,
        "List the smallest changes to one field of the situation that give another top action.",
    ),
    "plan": ToolSpec(
        _plan,
        SituationArguments,
        BriefPlan,
        "Choose an action for every track of the round, from the fuel that earlier ones leave. "
        "Give exact fuel where it is known. In a game without tracks, the plan has one step.",
    ),
}


def _inlined(schema: Any, definitions: Mapping[str, Any]) -> Any:
    """Without references, which some clients do not pass on to their model, or idle titles."""
    if isinstance(schema, list):
        return [_inlined(item, definitions) for item in schema]
    if not isinstance(schema, dict):
        return schema
    if isinstance(reference := schema.get("$ref"), str):
        schema = definitions[reference.rpartition("/")[2]] | schema
    return {
        key: value if key in ("enum", "examples", "default") else _inlined(value, definitions)
        for key, value in schema.items()
        if key not in ("$ref", "$defs") and not (key == "title" and isinstance(value, str))
    }


def _flat(schema: dict[str, Any]) -> dict[str, Any]:
    return dict(_inlined(schema, schema.get("$defs", {})))


def _listed_tools(handler: Handler) -> list[types.Tool]:
    situation, tools = _flat(handler.advisor.game.fields.schema("#/$defs/{model}")), []
    for name, tool in TOOLS.items():
        arguments = _flat(tool.arguments.model_json_schema())
        if "situation" in arguments["properties"]:
            arguments["properties"]["situation"] = situation
        tools.append(
            types.Tool(
                name=name,
                description=tool.description,
                input_schema=arguments,
                output_schema=_flat(tool.result.model_json_schema()),
                annotations=_READ_ONLY,
            )
        )
    return tools


async def _call(handler: Handler, name: str, given: object, request_id: str | None) -> BaseModel:
    if (tool := TOOLS.get(name)) is None:
        raise InputError(
            f"there is no tool {quoted(name)}{suggest(name, TOOLS)}; there are {', '.join(TOOLS)}"
        )
    asked, arguments = validate(tool.arguments, given, "arguments"), list[object]()
    if isinstance(asked, SituationArguments):
        situation = asked.situation
        if isinstance(situation, str) and situation.lstrip().startswith("{"):  # models often do
            situation = parse_json(situation, "situation", max_values=MAX_DOCUMENT_VALUES)
        await handler.run(check_situation, handler.advisor, situation, "arguments", "situation")
        arguments.append(Question(situation, "advice", asked.seed, asked.request_id or request_id))
    if isinstance(asked, ActionArguments):
        arguments.append(asked.action)
    return tool.result.model_validate(await tool.answer(handler, *arguments))


def _refusal(handler: Handler, name: str, error: AdvisorError) -> str:
    """Say what was wrong, and how to put it right."""
    lines = list(map(printable, str(error).splitlines()))
    if not isinstance(error, InputError):
        return "\n".join([*lines, "The call was right, and the fault is the server's."])
    lines.append("Correct this and call again. Ask the person for any value that you do not know.")
    if isinstance(error, ValidationFailed):
        fields, game = TOOLS[name].arguments.model_fields, handler.description
        example = {"situation": game.example, "action": game.actions[0]}
        valid = {key: value for key, value in example.items() if key in fields}
        lines.append(f"Valid arguments look like this: {_compact(valid)}")
    return "\n".join(lines)


def _compact(document: object) -> str:
    return json.dumps(document, separators=(",", ":"), ensure_ascii=False)


def build_server(handler: Handler) -> Server[Any]:
    """Make the MCP server, with schemas for the handler's game."""
    tools = _listed_tools(handler)

    async def list_tools(context: Any, params: Any) -> types.ListToolsResult:
        return types.ListToolsResult(tools=tools)

    async def call_tool(context: Any, params: types.CallToolRequestParams) -> types.CallToolResult:
        request_id = context.request.scope.get("request_id") if context.request else None
        try:
            result = await _call(handler, params.name, params.arguments or {}, request_id)
        except AdvisorError as error:
            text = _refusal(handler, params.name, error)
            return types.CallToolResult(content=[types.TextContent(text=text)], is_error=True)
        document = result.model_dump(mode="json")
        content = types.TextContent(text=_compact(document))
        return types.CallToolResult(content=[content], structured_content=document)

    return Server(
        "strategy-bank-advisor",
        version=version("strategy-bank-advisor"),
        instructions=INSTRUCTIONS.format(game=handler.advisor.game.identity.name),
        on_list_tools=list_tools,
        on_call_tool=call_tool,
    )


async def serve_stdio(handler: Handler, stdout: TextIO) -> None:
    """Serve one client until it closes standard input."""
    server = build_server(handler)
    async with AsyncExitStack() as stack:
        with redirect_stdout(stdout):  # commands send what is printed to stderr
            reading, writing = await stack.enter_async_context(stdio_server())
        await server.run(reading, writing, server.create_initialization_options())


async def serve_request(server: Server[Any], scope: Scope, receive: Receive, send: Send) -> None:
    """Answer one HTTP request. No session outlives it, as a mounted app is given no lifespan."""
    manager = StreamableHTTPSessionManager(
        server, json_response=True, stateless=True, max_request_body_size=BODY_LIMIT
    )
    async with manager.run():
        await manager.handle_request(scope, receive, send)
