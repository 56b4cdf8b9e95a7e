"""Which codec a call is in, and which each of its legs is in. The relay transcodes between them."""

from collections.abc import Sequence
from dataclasses import replace

from epdt.calls.terms import Terms
from epdt.media.codecs.catalogue import Codecs
from epdt.node.calls.restrictions import is_telephone
from epdt.store.directory import Directory, Home, Kind
from epdt.wire.causes import Cause, Refusal
from epdt.wire.offer import Codec, names
from etoc_core.settings import Media

_MAX_OWN = 6  # of a caller's codecs, offered on to the home


class CodecChoice:
    def __init__(self, settings: Media, codecs: Codecs, directory: Directory) -> None:
        self._allowed = [name.upper() for name in settings.codecs]
        self._for_radios = [name.upper() for name in settings.radio_codecs]
        self._codecs = codecs
        self._directory = directory
        self.convertible = tuple(self.among(codecs.available))

    def among(self, offered: Sequence[Codec]) -> list[Codec]:
        """Those that are allowed and can be transcoded, in the order offered."""
        return [each for each in offered if each.name in self._allowed and each in self._codecs]

    def can_convert(self, codec: Codec, terms: Terms) -> bool:
        return not terms.e2ee and codec in self._codecs

    def for_call(self, offered: Sequence[Codec], terms: Terms) -> tuple[Codec, ...]:
        """All that a call with this caller may be in, the best first."""
        own = [codec for name in self._allowed for codec in offered if codec.name == name]
        if terms.e2ee:  # encrypted voice may be in anything: it is never opened
            own += [codec for codec in offered if codec not in own]
        if not own:
            why = f"none of {names(offered)} is in the setting media.codecs"
            raise Refusal(488, Cause.UNSUPPORTED_MEDIA, why)
        del own[_MAX_OWN:]
        if not any(self.can_convert(codec, terms) for codec in own):
            return tuple(own)
        possible = numbered([*own, *(codec for codec in self.convertible if codec not in own)])
        if own[0].name not in self._for_radios and self._reaches_radios(terms):
            radios = [
                codec for name in self._for_radios for codec in possible if codec.name == name
            ]
            return tuple(dict.fromkeys([*radios[:1], *possible]))
        return tuple(possible)

    def for_leg(self, offered: Sequence[Codec], call: Codec, terms: Terms) -> Codec:
        """The call's own if the leg has it, so that its voice passes untouched."""
        if call not in offered and self.can_convert(call, terms) and (own := self.among(offered)):
            return own[0]
        return call

    def choice(self, call: Codec, terms: Terms) -> tuple[Codec, ...]:
        """What a member may be offered: the call's codec first."""
        others = self.convertible if self.can_convert(call, terms) else ()
        return tuple(numbered(list(dict.fromkeys([call, *others]))))

    def for_phone(self, offered: Sequence[Codec]) -> Codec:
        if own := self.among(offered):
            return own[0]
        why = f"the phone offers {names(offered)}; enable one of {names(self.convertible)} on it"
        raise Refusal(488, Cause.UNSUPPORTED_MEDIA, f"{why}, or add its codec to media.codecs")

    def _reaches_radios(self, terms: Terms) -> bool:
        if group := self._directory.group_at(terms.called):
            return group.home is Home.PDT
        ends = (terms.caller, terms.called)
        users = (
            self._directory.user_at(it) for it in ends if not is_telephone(self._directory, it)
        )
        return any(user and (user.kind is Kind.RADIO or user.twin) for user in users)


def numbered(codecs: list[Codec]) -> list[Codec]:
    """A caller's payload type for one codec may be ours for another."""
    free = (n for n in range(96, 128) if all(codec.payload_type != n for codec in codecs))
    by_type: dict[int, Codec] = {}
    for codec in codecs:
        number = next(free) if codec.payload_type in by_type else codec.payload_type
        by_type[number] = (
            codec if number == codec.payload_type else replace(codec, payload_type=number)
        )
    return list(by_type.values())
