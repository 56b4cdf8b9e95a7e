"""Over-the-air programming. What a radio is told, or tells, goes into no log or record."""

from fastapi import APIRouter
from pydantic import BaseModel, ConfigDict, Field

from epdt.node.access.desk import Desk
from epdt.node.access.visitor import Admin
from epdt.node.api import subscriber_or_404
from epdt.wire.otap.values import Hash, Result, in_words
from pdt_switch.otap.profile import Profile, name_of
from pdt_switch.otap.programmer import Programmer
from pdt_switch.otap.search import Holdings, Search


class Programmed(BaseModel):
    parameters: list[str] = Field(description="Those that were changed")
    hashes: list[str] = Field(description="One for each request, by which the radio remembers it")


class PastRequest(BaseModel):
    model_config = ConfigDict(extra="forbid")

    hash: str


class ResultView(BaseModel):
    result: str = Field(description="Of table 12")
    failed_parameter: int = Field(description="Its place in the request, from 1; else 0")


def otap_routes(desk: Desk, programmer: Programmer) -> APIRouter:
    router = APIRouter(prefix="/subscribers/{number}/otap", tags=["programming"])

    @router.post("/configure")
    async def configure_radio(number: str, profile: Profile, _: Admin) -> Programmed:
        """200 means that the radio has confirmed it all."""
        changed = profile.parameters
        with desk.action("otap_configure", number, None, None, parameters=changed) as detail:
            done = await programmer.configure(subscriber_or_404(desk.directory, number), profile)
            detail["hashes"] = hashes = list(map(str, done))
            return Programmed(parameters=changed, hashes=hashes)

    @router.post("/query")
    async def query_radio(number: str, _: Admin, search: Search | None = None) -> Holdings:
        """Ask the radio what it holds. With no body, ask for everything."""
        search = search or Search()
        asked = list(map(name_of, search.asked))
        with desk.action("otap_query", number, None, None, parameters=asked):
            user = subscriber_or_404(desk.directory, number)
            return Holdings.of(await programmer.query(user, search))

    @router.post("/result")
    async def result_of_request(number: str, request: PastRequest, _: Admin) -> ResultView:
        """Ask the radio how an earlier request went."""
        hashed = Hash.parse(request.hash)
        with desk.action("otap_result", number, None, None, hashes=[str(hashed)]):
            reply = await programmer.result(subscriber_or_404(desk.directory, number), hashed)
            result = in_words(Result, reply.result)
            return ResultView(result=result, failed_parameter=reply.failed_unit)

    return router
