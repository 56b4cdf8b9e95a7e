import pytest

from epdt.store import passwords
from epdt.wire.errors import Malformed


def test_a_hash_is_scrypt_and_takes_full_width_typing():
    stored = passwords.hashed("值班 pass1234")
    assert stored.startswith("scrypt$16384$8$5$")
    assert passwords.matches("值班 ｐａｓｓ１２３４", stored, "seed")


@pytest.mark.parametrize("password", ["", "seven77", "x" * 129])
def test_a_password_has_a_length(password):
    with pytest.raises(Malformed, match="8 to 128"):
        passwords.hashed(password)
