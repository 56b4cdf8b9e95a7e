"""What a node of a pair tells at its own address, whether it is active or not."""

from dataclasses import asdict, dataclass

from fastapi import FastAPI, Response
from prometheus_client import (
    CONTENT_TYPE_LATEST,
    CollectorRegistry,
    Counter,
    Gauge,
    generate_latest,
)


@dataclass(slots=True)
class Standing:
    active: bool = False
    nats: bool = False
    partner: bool = False
    database: bool = True


class Status:
    def __init__(self, pair: str, standing: Standing) -> None:
        self._pair = pair
        self._standing = standing
        self._registry = CollectorRegistry()
        self._gauge("active", "active", "1 while this node serves")
        self._gauge("nats_up", "nats", "1 while the lease and the ledger can be reached")
        self._gauge("partner_up", "partner", "1 while the other node answers")
        self._gauge("database_up", "database", "1 while the database answers")
        self.takeovers = Counter(
            "epdt_cluster_takeovers", "Tenures begun", ["pair"], registry=self._registry
        ).labels(pair)

    def application(self) -> FastAPI:
        app = FastAPI(openapi_url=None)

        @app.get("/healthz")
        async def alive() -> dict[str, object]:
            return self._described()

        @app.get("/readyz")
        async def ready(response: Response) -> dict[str, object]:
            response.status_code = 200 if self._standing.active else 503
            return self._described()

        @app.get("/metrics")
        async def prometheus() -> Response:
            return Response(generate_latest(self._registry), media_type=CONTENT_TYPE_LATEST)

        return app

    def _described(self) -> dict[str, object]:
        checks = asdict(self._standing)
        return {
            "pair": self._pair,
            "role": "active" if checks.pop("active") else "standby",
        } | checks

    def _gauge(self, name: str, field: str, meaning: str) -> None:
        gauge = Gauge(f"epdt_cluster_{name}", meaning, ["pair"], registry=self._registry)
        gauge.labels(self._pair).set_function(lambda: getattr(self._standing, field))
