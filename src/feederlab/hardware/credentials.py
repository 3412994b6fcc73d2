"""An OCPP password and TLS key. They are read where they are needed, and no message holds any part of them."""

import base64
import hmac
import os
import ssl
from contextlib import suppress
from pathlib import Path

from feederlab.core.errors import InputError, Place
from feederlab.hardware.keys import Tls

_MAX_PASSWORD_BYTES = 1024


def read_password(variable: str | None, file: Path | None, place: Place | None = None) -> bytes | None:
    """None if neither is given."""
    if variable:
        if not (text := os.environ.get(variable)):
            raise InputError.at(place, "the environment variable that should hold the password is empty or not set")
        return os.fsencode(text)
    if file is None:
        return None
    try:
        with file.open("rb") as stream:
            content = stream.read(_MAX_PASSWORD_BYTES + 1)
        password = content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig").strip()
    except OSError as error:
        raise InputError.at(Place(file), f"cannot read the password: {error.strerror}") from None
    except UnicodeError:
        password = ""
    if len(password.splitlines()) != 1 or len(content) > _MAX_PASSWORD_BYTES:
        raise InputError.at(Place(file), "a password file holds the password alone, as one line of UTF-8")
    return password.encode()


def authorization(identity: str, password: bytes) -> str:
    """The value of the HTTP header."""
    return "Basic " + base64.b64encode(identity.encode() + b":" + password).decode()


def is_authorized(header: str, identity: str, password: bytes) -> bool:
    """Chargers send an `AuthorizationKey` in hexadecimal either as it is written or as its bytes."""
    forms = [password]
    with suppress(ValueError):
        forms.append(bytes.fromhex(password.decode()) or password)
    scheme, _, token = header.partition(" ")
    given = f"{scheme.capitalize()} {token.strip()}".encode(errors="replace")
    return any(hmac.compare_digest(given, authorization(identity, form).encode()) for form in forms)


def server_context(tls: Tls, place: Place | None = None) -> ssl.SSLContext:
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        context.load_cert_chain(tls.certificate, tls.key, password="")  # never prompt
    except OSError:
        message = "tls needs a certificate and its own key, both readable PEM files, and the key without a passphrase"
        raise InputError.at(place, message) from None
    return context


def pinned_context(certificate: Path) -> ssl.SSLContext:
    """For a simulated charger: trusts that certificate alone, under whatever name it is reached."""
    try:
        context = ssl.create_default_context(cafile=certificate)
    except OSError:
        raise InputError.at(Place(certificate), "this is not a certificate in PEM") from None
    context.check_hostname = False
    context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
    return context
