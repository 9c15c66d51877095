"""The settings of both OPC UA sides, with their certificates and secrets."""

import os
import time
from pathlib import Path

from adapters.certificates.folders import Pki
from adapters.certificates.identity import Identity
from adapters.certificates.verification import is_in_date
from adapters.certificates.x509_files import read_certificate
from adapters.errors import InputError
from adapters.opcua.settings import LinkSettings, address
from opcua_model.values import ServerSettings
from plugin.config import translate
from plugin.config.loader import decode
from plugin.config.model import Config, LinkTable, PlantTable


def pki(config: Config) -> Pki:
    return pki_in(config.store.path)


def pki_in(state: Path) -> Pki:
    return Pki(state / "pki")


def users_file(config: Config) -> Path:
    return config.store.path / "users.json"


def identity(config: Config) -> Identity:
    """Return heliocal's own certificate and key. The first call creates them."""
    host, _ = address(config.server.endpoint)
    return pki(config).identity(hosts=[] if host in ("0.0.0.0", "::") else [host])


def plant_table(config: Config) -> PlantTable:
    if config.plant is None:
        raise InputError(
            "plant.endpoint: is missing. Add a [plant] table with the SCADA's or historian's "
            'endpoint, such as "opc.tcp://scada:4840". `calibrate` can also read files.'
        )
    return config.plant


def require_tags(config: Config) -> None:
    plant_table(config)
    if untagged := [name for name, sensor in config.sensors.items() if sensor.tag is None]:
        keys = ", ".join(f"sensors.{name}.tag" for name in untagged[:10])
        raise InputError(f"{keys}: is missing. Find each sensor's tag with `heliocal browse`.")


def now(config: Config) -> float:
    """Return the Unix time on the plant's clock: the true time plus `site.clock_offset`."""
    return time.time() + config.site.clock_offset


def link(config: Config) -> LinkSettings:
    return _link(config, "plant", plant_table(config))


def history_link(config: Config) -> LinkSettings:
    return _link(config, "historian", config.historian) if config.historian else link(config)


def _link(config: Config, name: str, table: LinkTable) -> LinkSettings:
    secret, trust = password(name, table), pki(config).plant
    for key in ("user_certificate", "user_key"):
        if (path := getattr(table, key)) and not path.is_file():
            raise InputError(f"{name}.{key}: there is no file {path}. Correct the path.")
    own = identity(config) if table.security != "none" or table.username or table.user_key else None
    measured = [channel for channel in translate.channels(config).values() if not channel.state]
    alike = LinkTable.model_fields.keys() - {"password_env", "password_file"}
    return LinkSettings(
        **{key: getattr(table, key) for key in alike},
        certificate=own.certificate if own else None,
        key=own.key if own else None,
        trusted=trust.trusted,
        rejected=trust.rejected,
        password=secret,
        clock_offset=config.site.clock_offset,
        measurements=frozenset(tag for c in measured for tag in (c.tag, c.history_tag) if tag),
        history_timeout=max(LinkSettings.history_timeout, table.timeout),
    )


def password(name: str, table: LinkTable) -> str | None:
    if table.password_env:
        if secret := os.environ.get(table.password_env):
            return secret
        # The value is not quoted: it may be the password itself, put here by mistake.
        raise InputError(f"{name}.password_env: no such environment variable is set. Set it.")
    if table.password_file:
        try:
            return decode(table.password_file.read_bytes()).rstrip("\n")
        except OSError as error:
            raise InputError(
                f"{name}.password_file: {error.strerror}. Check the path and its permissions."
            ) from None
    return None


def server(config: Config) -> ServerSettings:
    own, clients = identity(config), pki(config).clients
    return ServerSettings(
        application_uri=own.application_uri,
        certificate=read_certificate(own.certificate).der,
        private_key=own.key,
        is_trusted=clients.admits,
        is_in_date=is_in_date,
        users=users_file(config),
        endpoint=config.server.endpoint,
        secure=config.server.security != "none",
        anonymous_read=config.server.anonymous_read,
    )
