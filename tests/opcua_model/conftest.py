"""Two servers and one Node.js process for all these tests, which share an event loop."""

import pytest
import pytest_asyncio

from tests.opcua_model.rig import Rig
from tests.peer.scada import Scada


@pytest_asyncio.fixture(scope="session", loop_scope="session")
async def clear_rig(tmp_path_factory):
    rig = Rig(tmp_path_factory.mktemp("clear"), secure=False)
    async with rig.server:
        yield rig


@pytest.fixture
def rig(clear_rig):
    """The server in the clear, with a backend that works."""
    yield clear_rig
    clear_rig.backend.failure = clear_rig.backend.proceed = None


@pytest_asyncio.fixture(scope="session", loop_scope="session")
async def secure_rig(tmp_path_factory):
    rig = Rig(tmp_path_factory.mktemp("secure"))
    async with rig.server:
        yield rig


@pytest.fixture(scope="session")
def scada(tmp_path_factory):
    with Scada(tmp_path_factory.mktemp("scada")) as peer:
        yield peer
