"""What FastAPI cannot see for itself: the bodies that we parse, and examples that work."""

from typing import Any

from fastapi import FastAPI

from advisor.advising import Advisor
from advisor.engagement.game import EngagementGame
from advisor.games.protocol import Game
from advisor.service.entries import situation_model
from advisor.service.refusals import CODES
from advisor.service.schemas import BATCH_LIMIT, SEED_LIMIT, ErrorBody

_REFERENCE = "#/components/schemas/{model}"


def refusals(*statuses: int) -> dict[int | str, dict[str, Any]]:
    return {status: {"model": ErrorBody, "description": CODES[status]} for status in statuses}


def advice_request(model: str) -> dict[str, Any]:
    content = {"application/json": {"schema": {"$ref": _REFERENCE.format(model=model)}}}
    seed = {
        "name": "seed",
        "in": "query",
        "description": "Also draw from the policy.",
        "schema": {"type": "integer", "minimum": 0, "exclusiveMaximum": SEED_LIMIT},
    }
    return {"requestBody": {"required": True, "content": content}, "parameters": [seed]}


def complete_schema(app: FastAPI, advisor: Advisor) -> None:
    generate = app.openapi

    def openapi() -> dict[str, Any]:
        document = generate()
        if "Situation" not in (schemas := document["components"]["schemas"]):
            _add_bodies(schemas, advisor)
        return document

    app.openapi = openapi  # type: ignore[method-assign]


def _add_bodies(schemas: dict[str, Any], advisor: Advisor) -> None:
    example = _example(advisor.game)
    situation = situation_model(advisor.game).model_json_schema(ref_template=_REFERENCE)
    schemas.update(situation.pop("$defs", {}))
    schemas["Situation"] = {**situation, "examples": [example]}
    situations = {
        "type": "array",
        "items": {"$ref": _REFERENCE.format(model="Situation")},
        "minItems": 1,
        "maxItems": BATCH_LIMIT,
    }
    schemas["Batch"] = {
        "type": "object",
        "properties": {"situations": situations},
        "required": ["situations"],
        "additionalProperties": False,
        "examples": [{"situations": [example]}],
    }
    schemas["Advice"]["examples"] = [advisor.advise(example).model_dump(mode="json")]


def _example(game: Game[Any]) -> dict[str, Any]:
    if not isinstance(game, EngagementGame):
        player = 0 if game.key_counts[0] else 1
        return {"infoset": game.label(player, 0), "player": player}
    track = {"p_friend": 0.05, "threat_type": "UAS", "threat_confidence": 60, "range": "MID"}
    return {
        "roe": "AMBER",
        "comms_drop_percent": 5,
        "tracks": [{"id": "T1", **track}],
        "effectors": [{"id": group.id, "fuel": "OK"} for group in game.scenario.effectors],
    }
