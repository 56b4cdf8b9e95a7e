"""Areas, teams and their short addresses (GA/T 1056 7.2.2 to 7.2.4.3; eToC 11.2)."""

AREAS = range(328, 807)
AREA_LESS_NAI = 296
SHORT_BITS = 15
_TEAMS = range(20, 90)
_GROUP_CALLS = range(900, 1000)
_FIRST_SMALL_TEAM = 42  # teams below it hold 700 users, the others 350
_FIRST_SMALL_TEAM_SSI = 15401
_LAST_USER_SSI = 32200
_LAST_TEAM_SGI = 7000


def air_id_in(area: int, short: int) -> int:
    return (area - AREA_LESS_NAI) << SHORT_BITS | short


def team_air_id(digits: str) -> int:
    """Of eight digits that break no rule. A user and a group may share a value."""
    team, call = int(digits[3:5]), int(digits[5:])
    if call in _GROUP_CALLS:
        short = (team - 20) * 100 + call - 900 + 1
    elif team < _FIRST_SMALL_TEAM:
        short = (team - 20) * 700 + call - 200 + 1
    else:
        short = (team - _FIRST_SMALL_TEAM) * 350 + call - 200 + _FIRST_SMALL_TEAM_SSI
    return air_id_in(int(digits[:3]), short)


def group_digits(sgi: int) -> str | None:
    if not 1 <= sgi <= _LAST_TEAM_SGI:
        return None
    team, call = divmod(sgi - 1, 100)
    return f"{team + 20}{call + 900}"


def user_digits(ssi: int) -> str | None:
    if 1 <= ssi < _FIRST_SMALL_TEAM_SSI:
        team, call = divmod(ssi - 1, 700)
        return f"{team + 20}{call + 200}"
    if _FIRST_SMALL_TEAM_SSI <= ssi <= _LAST_USER_SSI:
        team, call = divmod(ssi - _FIRST_SMALL_TEAM_SSI, 350)
        return f"{team + _FIRST_SMALL_TEAM}{call + 200}"
    return None


def team_fault(digits: str) -> str | None:
    """The rule that eight ASCII digits break, as an area, a team and a call."""
    if int(digits[:3]) not in AREAS:
        return f"area {digits[:3]} is outside 328 to 806"
    team, call = int(digits[3:5]), int(digits[5:])
    if team not in _TEAMS:
        return f"team {digits[3:5]} is outside 20 to 89"
    last_user = 899 if team < _FIRST_SMALL_TEAM else 549
    if 200 <= call <= last_user or call in _GROUP_CALLS:
        return None
    return f"team {team} has users 200 to {last_user} and groups 900 to 999, not {digits[5:]}"
