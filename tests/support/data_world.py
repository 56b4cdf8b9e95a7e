"""A World whose APIs have only packet data and programming: the rest is slow to build."""

from fastapi import APIRouter

from epdt.node.access.desk import Desk
from pdt_switch.api.otap import otap_routes
from pdt_switch.api.packet_data import data_routes
from soft_terminal._site import data_api
from tests.support.world import World


class DataWorld(World):
    def start(self):
        super().start()
        desk, router = Desk(self.kits["switch"]), APIRouter()
        router.include_router(data_routes(desk, self.switch._data))
        router.include_router(otap_routes(desk, self.switch._programmer))
        self.switch.api = lambda: router
        self.site.api = lambda: data_api.data_routes(self.site.radios, self.site.data)
