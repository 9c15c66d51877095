"""The demo shows one moment, at which the plant has what is in force."""

from types import SimpleNamespace

from plugin.cli.demo_plant import Demo, Shown


async def test_a_constant_is_not_shown_as_applied_before_the_plant_has_it():
    """The curve has come, and a second calibration is published and written between two reads."""
    moments = iter([(9.4, None, 9.4), (9.1, "applied", 9.4), (9.1, "applied", 9.1)])
    plant_tag = []

    class Scripted(Demo):
        async def read(self, *nodes):
            constant, decision, written = next(moments)
            plant_tag.append(written)
            values = {"C1": -5e-4, "Sensitivity": constant, "Decision": decision}
            return [values[node.rpartition(".")[2]] for node in nodes]

    plant = SimpleNamespace(sensors={"ghi": SimpleNamespace(reference=False)})
    scene = Scripted(None, None, plant, SimpleNamespace(value=lambda _: plant_tag[-1]), None)
    assert await scene.settled() == {"ghi": Shown(9.1, 9.1, 9.1, "applied")}
