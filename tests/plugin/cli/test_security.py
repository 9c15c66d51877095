"""`heliocal trust` for clients, and `heliocal user`, against our running server."""

import asyncio
import hashlib
import io
from dataclasses import replace

import pytest

from adapters.opcua import client
from adapters.opcua.errors import LoginRefused, PlantError
from opcua_model.users import HASHER, read_users
from plugin.config import access
from plugin.onboarding.contact import Contact
from tests.command import heliocal
from tests.system.rig import Rig

PASSWORD = "pass word ü"


async def test_a_client_and_a_user_are_let_in_and_out_while_the_service_runs(tmp_path, monkeypatch):
    async def run(*arguments):
        answer = await asyncio.to_thread(heliocal, *arguments)
        assert answer.status == 0, answer.err
        return answer.out

    async def connect(**login):
        async with client.connect(replace(settings, **login)) as session:
            return await session.server_time()

    rig = Rig(tmp_path, days=1, server={"security": "encrypted"})
    path, hmi = rig.path, tmp_path / "hmi"
    settings = Contact(rig.own_endpoint, state=hmi).settings()
    sha256 = hashlib.sha256(settings.certificate.read_bytes()).hexdigest()
    monkeypatch.setenv("SECRET", PASSWORD)
    async with rig.service():
        await run("trust", path, "--export", tmp_path / "own.der")
        await run("trust", rig.own_endpoint, "--state", hmi, "--plant", tmp_path / "own.der")
        with pytest.raises(PlantError):
            await connect()
        assert sha256.upper() in (await run("trust", path)).partition("NOT trusted")[2]
        await run("trust", path, "--accept", ":".join(sha256[n : n + 2] for n in range(0, 64, 2)))
        assert await connect()
        assert access.pki(rig.config).plant.accepted() == []

        await run("user", "add", path, "ops", "--role", "operate", "--password-env", "SECRET")
        assert await connect(username="ops", password=PASSWORD)
        await run("user", "remove", path, "ops")
        with pytest.raises(LoginRefused):
            await connect(username="ops", password=PASSWORD)

        await run("trust", path, "--remove", sha256)
        with pytest.raises(PlantError):
            await connect()
        await run("trust", path, "--client", settings.certificate)
        assert await connect()


def test_users_by_standard_input_and_by_certificate(tmp_path, monkeypatch):
    rig = Rig(tmp_path, days=1)
    path, add = rig.path, ("user", "add", rig.path)
    monkeypatch.setattr("sys.stdin", io.StringIO(f"{PASSWORD}\r\nshort\n"))
    assert heliocal(*add, "ops").status == 0
    assert HASHER.verify(read_users(tmp_path / "state/users.json")["ops"].password_hash, PASSWORD)
    assert "--replace" in heliocal(*add, "ops").err
    assert "too short" in heliocal(*add, "ops", "--replace").err
    assert "No password" in heliocal(*add, "other").err
    mistaken = heliocal(*add, "other", "--password-env", PASSWORD)
    assert mistaken.status == 2 and PASSWORD not in mistaken.err
    certificate = access.identity(rig.config).certificate
    assert heliocal(*add, "lab", "--role", "calibrate", "--certificate", certificate).status == 0
    rows = [line.split()[:3] for line in heliocal("user", "list", path).out.splitlines()[1:]]
    assert rows == [["lab", "calibrate", "certificate"], ["ops", "read", "password"]]
    assert heliocal("user", "remove", path, "nobody").status == 2


def test_a_part_of_a_fingerprint_trusts_nothing(tmp_path):
    answer = heliocal("trust", Rig(tmp_path, days=1).path, "--accept", "5F2C")
    assert answer.status == 2 and "whole" in answer.err
