"""The bit error test (8.6), in the gateway's API."""

from typing import Annotated

from fastapi import APIRouter
from pydantic import BaseModel, ConfigDict, Field

from epdt.node.access.desk import Desk
from epdt.node.access.visitor import Admin
from epdt.node.kit import Kit
from epdt.wire.causes import Cause, Refusal
from gateways.pei.driver import Driver
from gateways.pei.wire.commands import BerTest
from gateways.pei.wire.values import BerMode


class BitErrorTest(BaseModel):
    model_config = ConfigDict(extra="forbid")

    on: bool
    superframes: Annotated[int, Field(ge=1, le=65535, description="In each measurement")] = 10


def station_routes(kit: Kit, driver: Driver) -> APIRouter:
    router, desk = APIRouter(tags=["radio"]), Desk(kit)

    @router.put("/radio/bit-error-test")
    async def set_bit_error_test(test: BitErrorTest, visitor: Admin) -> BitErrorTest:
        """Each measurement appears in `GET /radio`, as `facts.bit_error_percent`."""
        with desk.action("pei_bit_error_test", None, None, None, on=test.on):
            mode = BerMode.RATE if test.on else BerMode.OFF
            if not (answer := await driver.ask(BerTest(mode, test.superframes))).ok:
                raise Refusal(503, Cause.NO_RESOURCES, str(answer))
        return test

    return router
