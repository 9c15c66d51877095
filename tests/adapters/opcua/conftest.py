"""One faulty plant for each test module. Its tests run on the module's event loop."""

import pytest
import pytest_asyncio

from tests.adapters.opcua.faults import FaultyPlant
from tests.support import free_endpoint


@pytest_asyncio.fixture(scope="module", loop_scope="module")
async def running_plant(request):
    async with FaultyPlant(free_endpoint(), request.module.TAGS, other_namespaces=2) as plant:
        yield plant


@pytest.fixture
def plant(running_plant):
    running_plant.mend()
    return running_plant
