"""The simulated plant, as a plain asyncua client and ours see it."""

from dataclasses import replace

import numpy as np
import pytest
from asyncua import Client, ua

from adapters.certificates.folders import Pki
from adapters.opcua.client import connect, fetch_certificate
from adapters.opcua.errors import CertificateProblem
from adapters.opcua.results import PageOutcome
from adapters.opcua.stamps import to_datetime
from adapters.samples import Samples
from plugin.simulator.server import PlantServer, PlantTag, tag_id
from tests.adapters.opcua.common import START, Listener, quick, ramp, read_history
from tests.support import free_endpoint

GHI = tag_id("ghi")
TAGS = [PlantTag("ghi", ramp(300)), PlantTag("constant", type="Float", value=8, writable=True)]


async def test_the_clock_reveals_samples_and_a_write_can_change_those_to_come():
    clock = [START + 150]

    def apply(name, constant):
        assert name == "constant"
        future = TAGS[0].history.between(clock[0], np.inf)
        plant.record("ghi", Samples(future.time, future.value * constant))

    plant = PlantServer(free_endpoint(), TAGS, now=lambda: clock[0], on_write=apply)
    plant.page_size = 2
    async with plant, Client(plant.endpoint, 60, watchdog_intervall=60) as stock:
        await plant.push("ghi", np.nan, START + 130)
        ghi = stock.get_node("ns=2;s=ghi")
        seen = await ghi.read_raw_history(to_datetime(START), to_datetime(START + 9999))
        assert [each.Value.Value for each in seen] == [0, 1, 2, None]
        assert seen[2].SourceTimestamp.timestamp() == START + 120
        assert seen[3].StatusCode.is_bad()

        await stock.get_node("ns=2;s=constant").write_value(10.0, ua.VariantType.Float)
        for node in (ghi, stock.get_node(ua.ObjectIds.Server_ServerDiagnostics_EnabledFlag)):
            with pytest.raises(ua.uaerrors.BadNotWritable):
                await node.write_value(1.0)
        with pytest.raises(ua.uaerrors.BadUserAccessDenied):
            await stock.nodes.objects.add_folder(2, "mine")

        async with connect(quick(plant.endpoint), now=plant.now) as session:
            assert await session.server_time() == START + 150
            listener = Listener(await session.subscribe([GHI]))
            clock[0] = START + 240
            await listener.until_value(GHI, 40)
            assert listener.samples(GHI).value[1:].tolist() == [30, 40]
            clock[0] = START + 299 * 60
            await listener.until_value(GHI, 2990)
            assert listener.counts(GHI).overflows == 1  # the jump skipped values, and said so


async def test_an_encrypted_plant_without_history(tmp_path):
    ours, theirs = Pki(tmp_path / "ours"), Pki(tmp_path / "theirs")
    own, other = ours.identity(), Pki(tmp_path / "other").identity()
    async with PlantServer(free_endpoint(), TAGS, history=False, pki=theirs) as plant:
        files = {"certificate": own.certificate, "key": own.key, "trusted": ours.plant.trusted}
        settings = quick(plant.endpoint, security="encrypted", **files)
        ours.plant.trust(await fetch_certificate(settings))
        for wrong, words in [
            ({}, "does not accept our certificate"),
            ({"application_uri": "urn:else"}, "was made for"),
            ({"key": other.key}, "is not the RSA key"),
            ({"key": own.certificate}, "not a private key"),
            ({"certificate": tmp_path / "absent.der"}, "Cannot read"),
        ]:
            with pytest.raises(CertificateProblem, match=words):
                await connect(replace(settings, **wrong)).__aenter__()
        theirs.clients.trust(*theirs.clients.waiting())
        async with connect(settings) as session:
            _, last, _ = await read_history(session, [GHI], START, START + 600)
            info = (await session.describe([GHI]))[GHI]
    assert last[GHI].outcome is PageOutcome.NO_HISTORY
    assert (info.reading.number, info.has_history) == (299, False)
