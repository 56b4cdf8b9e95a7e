"""The HTTPS certificate: the user's own, or a self-signed one that is made at first start."""

import fcntl
import os
import ssl
from collections.abc import Collection
from contextlib import ExitStack, suppress
from datetime import UTC, datetime, timedelta
from ipaddress import IPv4Address
from pathlib import Path
from typing import NamedTuple

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from epdt.wire.errors import SetupError

FILE = "https.crt"  # in the data folder

_NAMES = ("localhost", "TrunkingOverCellular")  # the second is the standard's example
_LIFETIME = timedelta(days=3650)
_RENEWAL = timedelta(days=30)


class Certificate(NamedTuple):
    file: Path
    key: Path

    def check(self) -> None:
        files = " and ".join(map(str, dict.fromkeys(self)))  # one file may hold both
        try:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(self.file, self.key, password="")
        except ssl.SSLError:
            verb = "is" if self.file == self.key else "are"
            why = "not a PEM certificate with its unencrypted key"
            raise SetupError(f"https: {files} {verb} {why}") from None
        except OSError as error:
            unread = self.key if os.access(self.file, os.R_OK) else self.file
            raise SetupError(f"https: {unread}: {error.strerror}") from None


def self_signed(folder: Path, hosts: Collection[str]) -> Certificate:
    """Several Centers may share the folder and start together, so they take turns."""
    with ExitStack() as held:
        with suppress(OSError):  # then it is writing that fails, and says why
            held.callback(os.close, lock := os.open(folder, os.O_RDONLY))
            fcntl.flock(lock, fcntl.LOCK_EX)
        return _kept_or_made(folder, hosts)


def _kept_or_made(folder: Path, hosts: Collection[str]) -> Certificate:
    """It is kept, unless it lacks one of these addresses or is about to expire."""
    made = Certificate(folder / FILE, folder / "https.key")
    addresses = {IPv4Address(host) for host in hosts}
    with suppress(OSError, ValueError, SetupError, x509.ExtensionNotFound):
        made.check()
        old = x509.load_pem_x509_certificate(made.file.read_bytes())
        names = old.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
        fresh = old.not_valid_after_utc > datetime.now(UTC) + _RENEWAL
        if fresh and addresses <= set(names.get_values_for_type(x509.IPAddress)):
            return made
    key = ec.generate_private_key(ec.SECP256R1())
    pem, plain = serialization.Encoding.PEM, serialization.NoEncryption()
    _write(made.key, key.private_bytes(pem, serialization.PrivateFormat.PKCS8, plain), 0o600)
    _write(made.file, _certify(key, sorted(addresses)).public_bytes(pem), 0o644)
    return made


def _certify(key: ec.EllipticCurvePrivateKey, addresses: list[IPv4Address]) -> x509.Certificate:
    name = x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, "epdt eToC Center")])
    # Linphone's TLS library looks for an address only among the DNS names.
    names = [*map(x509.DNSName, (*_NAMES, *map(str, addresses))), *map(x509.IPAddress, addresses)]
    start = datetime.now(UTC) - timedelta(days=1)  # terminals' clocks are often behind
    return (
        x509.CertificateBuilder(name, name, key.public_key(), x509.random_serial_number())
        .not_valid_before(start)
        .not_valid_after(start + _LIFETIME)
        .add_extension(x509.SubjectAlternativeName(names), critical=False)
        .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
        .add_extension(x509.ExtendedKeyUsage([ExtendedKeyUsageOID.SERVER_AUTH]), critical=False)
        .sign(key, hashes.SHA256())
    )


def _write(path: Path, data: bytes, mode: int) -> None:
    try:
        path.unlink(missing_ok=True)
        with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode), "wb") as file:
            file.write(data)
    except OSError as error:
        raise SetupError(f"https: cannot write {path}: {error.strerror}") from None
