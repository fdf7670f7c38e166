"""The routes of the HTTP API."""

from importlib.metadata import version
from typing import Any

from fastapi import APIRouter, Depends, FastAPI, HTTPException, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import PlainTextResponse
from prometheus_client import generate_latest
from pydantic import BaseModel

from advisor.bank import Advice
from advisor.errors import InputError
from advisor.files import validate
from advisor.service.desk import Desk
from advisor.service.following import Follower
from advisor.service.metrics import Metrics, Timing
from advisor.service.openapi import advice_request, complete_schema, refusals
from advisor.service.refusals import handle_refusals, read_json, seed_of, token_check
from advisor.service.schemas import (
    BATCH_LIMIT,
    AdviceList,
    Batch,
    BlueprintStatus,
    Health,
    PluginStatus,
)


def build_app(desk: Desk, follower: Follower, token: str | None) -> FastAPI:
    app = FastAPI(
        title="Strategy-bank advisor",
        version=version("strategy-bank-advisor"),
        redoc_url=None,
        generate_unique_id_function=lambda route: route.name,
    )
    metrics = Metrics(desk, follower)
    app.get("/healthz")(health)
    if token is not None:  # for every route that is added from here on
        app.router.dependencies.append(Depends(token_check(token)))
        app.router.responses.update(refusals(401))
    _add_advice(app.router, desk)
    _add_status(app.router, follower, metrics)
    app.add_middleware(Timing, metrics=metrics)
    handle_refusals(app)
    complete_schema(app, desk.advisor)
    return app


async def health() -> Health:
    """Needs no token."""
    return Health()


def _add_advice(router: APIRouter, desk: Desk) -> None:
    def documented(body: str, answer: type[BaseModel]) -> dict[str, Any]:
        return {
            "response_model": answer,
            "responses": refusals(400, 413, 422),
            "openapi_extra": advice_request(body),
        }

    @router.post("/v1/advice", **documented("Situation", Advice))
    async def advise(request: Request) -> Response:
        """Advice on the track in focus, by default the most urgent."""
        # On the event loop, as one decision costs little more than the trip to a thread.
        return _json(desk.advise(await read_json(request), seed_of(request)))

    @router.post("/v1/advice/tracks", **documented("Situation", AdviceList))
    async def advise_on_every_track(request: Request) -> Response:
        """The most urgent first, each as if it were decided next."""
        advice = await run_in_threadpool(
            desk.advise_all, await read_json(request), seed_of(request)
        )
        return _json(AdviceList(advice=advice))

    @router.post("/v1/advice/batch", **documented("Batch", AdviceList))
    async def advise_on_a_batch(request: Request) -> Response:
        """In order, and all under one blueprint. One bad situation refuses the batch."""
        situations = validate(Batch, await read_json(request), "body").situations
        if len(situations) > BATCH_LIMIT:
            message = f"situations: found {len(situations):,}; the limit is {BATCH_LIMIT}"
            raise HTTPException(413, message)
        advice = await run_in_threadpool(desk.advise_batch, situations, seed_of(request))
        return _json(AdviceList(advice=advice))


def _add_status(router: APIRouter, follower: Follower, metrics: Metrics) -> None:
    @router.get("/v1/blueprint")
    async def blueprint_status() -> BlueprintStatus:
        return BlueprintStatus.of(follower)

    @router.get("/v1/plugins")
    async def plugin_status() -> PluginStatus:
        return PluginStatus.of(follower.advisor.bank)

    @router.post("/v1/reload", responses=refusals(409))
    def reload_blueprint() -> BlueprintStatus:
        """Take the blueprint from its source again. If it is bad, the old one goes on serving."""
        try:
            follower.reload()
        except InputError as error:
            raise HTTPException(409, str(error)) from None
        return BlueprintStatus.of(follower)

    @router.get("/metrics", response_class=PlainTextResponse)
    async def prometheus_metrics() -> Response:
        text = generate_latest(metrics.registry)
        return Response(text, media_type="text/plain; version=0.0.4")


def _json(document: BaseModel) -> Response:
    """Spares FastAPI from validating again what the bank has just built."""
    return Response(document.model_dump_json(), media_type="application/json")
