"""The `[mqtt]` table of a station file."""

import ipaddress
import re
import unicodedata
from contextlib import suppress
from typing import Annotated

from pydantic import AfterValidator, Field

from metlogger_host.accounts import WINDOWS_DEVICE
from metlogger_host.bundled import short_id
from metlogger_host.kit.keys import Problems, Table, Whole

TLS_PORT = 8883
_PLAIN_PORT = 1883
_STAYS_ON_BELOW_S = 300
_LONGEST_USERNAME = 64
_LABEL = r"(?!-)[a-z0-9_-]{1,63}"
_BROKER = re.compile(rf"((?:{_LABEL}\.)*{_LABEL})\.?(?::([0-9]{{1,5}}))?")


def is_address(host: str) -> bool:
    with suppress(ValueError):
        return bool(ipaddress.IPv4Address(host))
    return False


def _broker(text: str) -> str:
    """Its faults never quote it, since a URL can hold a password."""
    text = text.strip().lower()
    if "@" in text or "://" in text:
        raise ValueError('write only "HOST:PORT"; the account goes in username and password, and TLS needs ca_file')
    found = _BROKER.fullmatch(text) if len(text) < 256 else None
    if not found or (found[1].replace(".", "").isdigit() and not is_address(found[1])):
        raise ValueError('should be "HOST:PORT", with a name or an IPv4 address, such as "192.0.2.7:1883"')
    if found[2] and not 0 < int(found[2]) < 65536:
        raise ValueError("the port should be from 1 to 65535")
    return found[1] + (f":{found[2]}" if found[2] else "")


def _username(text: str) -> str:
    if not re.fullmatch(rf"[A-Za-z0-9_-]{{1,{_LONGEST_USERNAME}}}", text):
        raise ValueError(f"it is part of the topics, so use 1 to {_LONGEST_USERNAME} of A-Z, a-z, 0-9, _ and -")
    return text


def _ssid(text: str) -> str:
    if not 0 < len(text.encode()) <= 32:
        raise ValueError("a network's name has 1 to 32 bytes")
    return text


def _wifi_password(text: str) -> str:
    if text and not 8 <= len(text.encode()) <= 64:
        raise ValueError("a Wi-Fi password has 8 to 64 characters; leave it out for an open network")
    return text


def plain_name(text: str, between_words: str) -> str:
    """Its letters and digits, without accents."""
    letters = "".join(letter for letter in unicodedata.normalize("NFKD", text) if not unicodedata.combining(letter))
    return between_words.join(re.findall("[A-Za-z0-9]+", letters))


class Mqtt(Table):
    """The passwords are left out of its `repr` and its dumps."""

    broker: Annotated[str, AfterValidator(_broker)]
    username: Annotated[str, AfterValidator(_username)] | None = None
    password: str = Field("", max_length=256, repr=False, exclude=True)
    ca_file: Annotated[str, Field(min_length=1)] | None = None
    tls: bool | None = None
    wifi_ssid: Annotated[str, AfterValidator(_ssid)] | None = None
    wifi_password: Annotated[str, AfterValidator(_wifi_password)] = Field("", repr=False, exclude=True)
    interval_s: Annotated[Whole, Field(ge=10, le=86400)] = 60
    always_on: bool | None = None
    journal: bool = True
    home_assistant: bool = True

    @property
    def host(self) -> str:
        return self.broker.partition(":")[0]

    @property
    def port(self) -> int:
        return int(self.broker.partition(":")[2] or (TLS_PORT if self.ca_file else _PLAIN_PORT))

    @property
    def stays_on(self) -> bool:
        return self.interval_s < _STAYS_ON_BELOW_S if self.always_on is None else self.always_on

    def account(self, station_name: str) -> str:
        """Where a name has letters that no topic level of ours can, a hash keeps it apart from its neighbours'."""
        if self.username:
            return self.username
        name = unicodedata.normalize("NFKD", station_name).lower()
        plain = plain_name(name, "-")
        fits = 0 < len(plain) <= _LONGEST_USERNAME and not WINDOWS_DEVICE.fullmatch(plain)
        if fits and all(letter.isascii() for letter in name if letter.isalnum()):
            return plain
        return f"{plain[: _LONGEST_USERNAME - 9] or 'station'}-{short_id(name.encode()):08x}"

    def problems(self) -> Problems:
        if not self.ca_file and (self.tls or (self.tls is None and self.port == TLS_PORT)):
            cause = "TLS needs ca_file, the certificate of the authority that signed the broker's"
            yield ("mqtt", "tls" if self.tls else "broker"), cause
        if self.ca_file and self.tls is False:
            yield ("mqtt", "tls"), "ca_file turns TLS on; remove one of the two"
        if self.wifi_password and not self.wifi_ssid:
            yield ("mqtt", "wifi_password"), "add wifi_ssid, the network's name"
