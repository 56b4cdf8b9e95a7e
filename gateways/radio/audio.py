"""Chooses the audio line that the settings ask for."""

from pathlib import Path

from gateways.radio.card import CardLine
from gateways.radio.line import Line
from gateways.radio.pipe import PipeLine
from gateways.radio.settings import AudioSettings


def pipes_in(folder: Path, name: str) -> tuple[Path, Path]:
    """Where a gateway's two pipes are by default: what the donor receives, and transmits."""
    return folder / f"{name}-receive.pcm", folder / f"{name}-transmit.pcm"


def open_line(settings: AudioSettings, folder: Path, name: str) -> Line:
    if settings.kind == "card":
        return CardLine(settings.device)
    receive, transmit = pipes_in(folder, name)
    return PipeLine(settings.receive or receive, settings.transmit or transmit)
