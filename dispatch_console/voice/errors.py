"""What goes wrong with an operator's voice, in words for the operator."""


class VoiceError(Exception):
    def __init__(self, english: str, chinese: str) -> None:
        super().__init__(english)
        self.words = (english, chinese)
