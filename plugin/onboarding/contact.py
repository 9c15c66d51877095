"""Connects to a plant before a config exists. Errors name command options, not config keys."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path

from adapters.errors import InputError
from adapters.opcua import client
from adapters.opcua.errors import CertificateProblem, LoginRefused, NoMatchingSecurity
from adapters.opcua.session import Session
from adapters.opcua.settings import LinkSettings, address
from plugin.config import access
from plugin.config.model import Security
from plugin.engine.model import phrases
from plugin.onboarding.server_tags import BROWSE_RATE

STATE = Path("state")


class Weakness(StrEnum):
    EXPIRED_CERTIFICATE = "expired-certificate"
    BASIC256 = "basic256"

    @property
    def key(self) -> str:
        """The config key that allows this weakness."""
        return f"allow_{self.name.lower()}"


def is_endpoint(text: str) -> bool:
    return "://" in text


def checked(endpoint: str) -> str:
    try:
        address(endpoint)
    except ValueError as error:
        raise InputError(f"{error}.") from None
    return endpoint


@dataclass(frozen=True)
class Contact:
    endpoint: str
    security: Security = "encrypted"
    state: Path = STATE
    username: str | None = None
    rate: float = BROWSE_RATE
    allowed: tuple[Weakness, ...] = ()

    def settings(self, password: str | None = None) -> LinkSettings:
        pki = access.pki_in(self.state)
        guarded = self.security != "none" or self.username
        own = pki.identity() if guarded else None
        return LinkSettings(
            endpoint=checked(self.endpoint),
            security=self.security,
            certificate=own.certificate if own else None,
            key=own.key if own else None,
            trusted=pki.plant.trusted,
            rejected=pki.plant.rejected,
            username=self.username,
            password=password,
            requests_per_second=self.rate,
            allow_expired_certificate=Weakness.EXPIRED_CERTIFICATE in self.allowed,
            allow_basic256=Weakness.BASIC256 in self.allowed,
        )

    @asynccontextmanager
    async def connect(self, password: str | None) -> AsyncIterator[Session]:
        checked(self.endpoint)
        try:
            async with client.connect(self.settings(password)) as session:
                yield session
        except (CertificateProblem, LoginRefused, NoMatchingSecurity) as error:
            raise type(error)(self._reworded(error)) from None

    def _reworded(self, error: Exception) -> str:
        here = self.state.absolute() == STATE.absolute()
        state = "" if here else f" --state {phrases.quoted(self.state)}"
        text = str(error)
        for in_a_config, as_an_option in {
            "trust CONFIG": f"trust {self.endpoint}{state}",
            'write security = "none"': "add --security none",
            'Leave out security = "none"': "Leave out --security none",
            "allow a clear password in the settings": "set allow_clear_password in a config",
            **{f"{each.key} = true": f"--allow {each.value}" for each in Weakness},
        }.items():
            text = text.replace(in_a_config, as_an_option)
        if isinstance(error, LoginRefused) and not self.username:
            text += " To log in, add --username NAME."
        return text
