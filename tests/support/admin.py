"""One client of the token's for each switch, since building a node's API is most of a test."""


def admin(world):
    switch = world.switch
    if not hasattr(switch, "test_client"):
        switch.test_client = world.api()
    return switch.test_client
