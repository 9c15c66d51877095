"""Who may connect to the simulated plant."""

from typing import Any

from asyncua.common.utils import ServiceError
from asyncua.crypto.permission_rules import User, UserRole
from asyncua.server.user_managers import UserManager
from asyncua.ua.status_codes import StatusCodes

from adapters.certificates.folders import TrustList


class TrustedClients(UserManager):
    """Everyone is a plain user. With a trust list, only on a channel with a trusted certificate."""

    def __init__(self, clients: TrustList | None) -> None:
        self._clients = clients

    def get_user(
        self, iserver: Any, username: Any = None, password: Any = None, certificate: Any = None
    ) -> User:
        if self._clients:
            if not certificate:  # asyncua lets a session onto the unsecured discovery channel
                raise ServiceError(StatusCodes.BadSecurityModeRejected)
            if not self._clients.admits(certificate):
                raise ServiceError(StatusCodes.BadCertificateUntrusted)
        return User(role=UserRole.User)
