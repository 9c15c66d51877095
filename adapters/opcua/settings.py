"""How to reach the plant's server."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal
from urllib.parse import urlsplit

DEFAULT_PORT = 4840
Timestamps = Literal["auto", "source", "server"]


def address(endpoint: str) -> tuple[str, int]:
    """The host and port of an endpoint. Raises ValueError."""
    if "@" in endpoint:  # not quoted back: it may hold a password
        raise ValueError("an endpoint must not hold a user name or password; set them apart")
    wrong = ValueError(f"{endpoint!r} is not an endpoint; write it as opc.tcp://HOST:PORT")
    try:
        parts = urlsplit(endpoint)
        host, port = parts.hostname or "", parts.port
        host.encode("idna")
    except ValueError:
        raise wrong from None
    if parts.scheme != "opc.tcp" or not host or port == 0:
        raise wrong
    return host, port or DEFAULT_PORT


@dataclass(frozen=True)
class LinkSettings:
    """Times are in seconds. Raises ValueError for settings that contradict each other."""

    endpoint: str
    security: Literal["none", "encrypted"] = "encrypted"
    failover: tuple[str, ...] = ()  # the other servers of a redundant set
    application_uri: str = ""  # by default, the one in our certificate
    certificate: Path | None = None  # ours, DER or PEM
    key: Path | None = None
    trusted: Path | None = None  # folder of plant certificates, CAs and their .crl files
    rejected: Path | None = None  # folder that receives a plant certificate we turn down

    # Accept the plant's expired certificate if it is itself trusted.
    allow_expired_certificate: bool = False
    allow_basic256: bool = False

    username: str | None = None
    password: str | None = field(default=None, repr=False)
    allow_clear_password: bool = False
    user_certificate: Path | None = None
    user_key: Path | None = None

    timestamps: Timestamps = "auto"
    clock_offset: float = 0.0  # by which the plant's stamps are known to be late

    measurements: frozenset[str] = frozenset()  # tags whose forced values are not used

    requests_per_second: float = 50.0
    timeout: float = 20.0  # the longest silence of the link, or of a subscription
    request_timeout: float = 60.0  # one request on a link that is otherwise alive
    history_timeout: float = 180.0  # a historian may answer nothing else while it searches
    session_timeout: float = 60.0  # how long the plant keeps a session that we cannot close
    channel_lifetime: float = 3600.0  # between changes of the channel's keys
    publishing_interval: float = 1.0
    sampling_interval: float = 0.5  # half a one-second scan, so that none is skipped
    retry_interval: float = 10.0  # between looks at missing and silent tags
    read_back_timeout: float = 5.0  # a written value may take a few scans to show

    def __post_init__(self) -> None:
        for endpoint in (self.endpoint, *self.failover):
            address(endpoint)
        if self.security not in ("none", "encrypted"):
            raise ValueError(f'security is {self.security!r}; use "encrypted" or "none"')
        if self.username and self.user_certificate:
            raise ValueError("log in with a user name or with a certificate, not both")
        if self.password and not self.username:
            raise ValueError("a password needs a user name")
        if bool(self.user_certificate) != bool(self.user_key):
            raise ValueError("a user certificate and its key go together; give both")
        for name, value in vars(self).items():
            if type(value) in (int, float) and name != "clock_offset" and not 0 < value < math.inf:
                raise ValueError(f"{name} is {value}; it must be above zero")
