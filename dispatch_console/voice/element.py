"""The part of a headset that lives in the page."""

from nicegui import ui

from dispatch_console.voice.headset import Headset


class HeadsetElement(ui.element):
    def __init__(self, headset: Headset) -> None:
        super().__init__()
        self._headset = headset
