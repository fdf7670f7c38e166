"""Prometheus metrics, in a registry of the app's own so that a host's is left alone."""

import time
from collections.abc import Iterator

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from advisor.bank import Advice
from advisor.service.desk import Desk
from advisor.service.following import Follower

_BUCKETS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5)


class Metrics(Collector):
    def __init__(self, desk: Desk, follower: Follower) -> None:
        self._desk, self._follower = desk, follower
        self.registry = own = CollectorRegistry()
        self.requests = Counter("advisor_requests", "Requests.", ["route", "status"], registry=own)
        self.seconds = Histogram(
            "advisor_request_seconds", "Time to answer.", ["route"], buckets=_BUCKETS, registry=own
        )
        self._decisions = Counter(
            "advisor_decisions", "Decisions, with or without a row.", ["trained"], registry=own
        )
        ProcessCollector(registry=own)
        own.register(self)
        desk.listeners.append(self._count)

    def _count(self, advice: Advice) -> None:
        self._decisions.labels("false" if advice.untrained else "true").inc()

    def collect(self) -> Iterator[Metric]:
        blueprint, log = self._desk.advisor.blueprint, self._desk.log
        offered = CounterMetricFamily("advisor_blueprints", "Offered.", labels=["outcome"])
        for outcome, count in self._follower.outcomes.items():
            offered.add_metric([outcome], count)
        yield offered
        iterations = blueprint.header.iterations if blueprint else 0
        yield GaugeMetricFamily("advisor_blueprint_iterations", "Of the one in use.", iterations)
        yield CounterMetricFamily("advisor_log_failures", "Lines lost.", log.failures if log else 0)


class Timing:
    """ASGI middleware. It labels by route and never by path, so no client can add series."""

    def __init__(self, app: ASGIApp, metrics: Metrics) -> None:
        self.app, self.metrics = app, metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self.app(scope, receive, send)
            return
        began, status, mount = time.perf_counter(), 500, scope.get("route")

        async def noting_status(message: Message) -> None:
            nonlocal status
            status = message.get("status", status)
            await send(message)

        try:
            await self.app(scope, receive, noting_status)
        finally:
            route = scope.get("route")
            name = "other" if route is mount else getattr(route, "path", "other")
            self.metrics.requests.labels(name, status).inc()
            self.metrics.seconds.labels(name).observe(time.perf_counter() - began)
