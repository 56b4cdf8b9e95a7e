"""Alarms."""

from fastapi import APIRouter

from pdt_switch.alarm_board import AlarmBoard
from pdt_switch.desk import Desk


def alarm_routes(desk: Desk, board: AlarmBoard) -> APIRouter:
    return APIRouter()
