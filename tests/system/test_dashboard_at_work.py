"""Operators at the example screen, in Chromium. These tests share one screen and one service."""

import os
import re
import time
from contextlib import ExitStack

import pytest
from playwright.sync_api import expect

from opcua_model.users import AccessRole
from plugin.config.alarm_types import ALARMS
from plugin.store.journal import open_store
from tests.browser import PATIENCE_MS, browser_page
from tests.system.screen import CONFIGURED, GREEN, GREY, LONG, Stage, Viewer, suspended, until

pytestmark = [pytest.mark.node_red, pytest.mark.chromium, pytest.mark.slow]

# Past the 10 s after which the screen drops its connection, and the service refuses a command.
HANG_S = float(os.environ.get("HMI_HANG_S", "12"))
OFF_THE_SCREEN = """() => [...document.querySelectorAll("body *")].filter((one) => {
    const box = one.getBoundingClientRect();
    const isBlock = one instanceof HTMLElement && one.clientWidth;
    const spills = isBlock && one.scrollWidth > one.clientWidth + 1;
    return box.width && (box.left < 0 || box.right > innerWidth || spills);
}).map((one) => one.outerHTML.slice(0, 80))"""


@pytest.fixture(scope="module")
def stage(tmp_path_factory):
    with Stage(tmp_path_factory.mktemp("stage")) as stage:
        yield stage.open()


@pytest.fixture(scope="module")
def browser():
    with browser_page() as page:
        yield page.context.browser


@pytest.fixture
def sit_down(stage, browser):
    """Gives another viewer, with a browser profile of their own."""
    viewers = []

    def sit_down(width=1280):
        page = browser.new_page(viewport={"width": width, "height": 800})
        page.set_default_timeout(PATIENCE_MS)
        viewers.append(viewer := Viewer(page, stage.address))
        expect(viewer.row("dni")).to_be_visible()
        expect(viewer.banner).to_have_count(0)
        return viewer

    yield sit_down
    for viewer in viewers:
        viewer.page.close()
    assert [fault for viewer in viewers for fault in viewer.faults] == []


@pytest.fixture
def viewer(sit_down):
    return sit_down()


def test_a_row_shows_the_verdict_of_the_nodes_and_no_other(stage, viewer):
    async def read(sensor):
        async with stage.rig.reader() as node:
            names = "Text", "Tone", "Advice", "ComparedWith", "UncertaintyPercent"
            return [(await node(f"Sensors.{sensor}.Verdict.{name}")).value for name in names]

    row = viewer.opened(LONG)
    expect(row.locator(".advice")).to_be_visible()
    text, tone, advice, compared_with, uncertainty = stage.run(read(LONG))
    assert all((text, tone, advice, compared_with))
    expect(row.locator(f".verdict.{tone}")).to_have_text(text)
    expect(row.locator(".advice")).to_have_text(advice)
    expect(row.locator(".error")).to_have_text(re.compile(rf"-7\.\d % ±{uncertainty:.1f} %"))
    expect(row.locator("dl")).to_contain_text(compared_with)
    words = ALARMS["ApprovalPending"].description
    heading = viewer.alarm(LONG, "ApprovalPending").get_by_role("heading")
    expect(heading).to_have_text(f"{words}: {LONG} ApprovalPending")


def test_one_viewer_approves_another_rolls_back_and_no_done_outlives_that(stage, sit_down):
    first, second = sit_down(), sit_down()
    row = first.opened("approved")
    first.press("Roll back", row)
    first.press("Roll back")
    first.sees("Refused. approved has no earlier constant to go back to.")

    second.press("Roll back", second.opened("approved"))
    first.press("Review", row)
    expect(first.dialog).to_contain_text(re.compile(r"Uncertainty±2\.\d % at 95 %"))
    first.press("Approve")
    expect(first.outcome).to_contain_text(re.compile(r"Done\. Candidate \d+ is in force"))
    assert float(row.locator(".factor").inner_text()) == pytest.approx(1.07, abs=0.004)
    approved = row.locator(".constant").inner_text()
    expect(row.locator(".plant")).to_have_text(approved)

    expect(second.outcome).to_have_count(0)
    second.press("Roll back")
    second.sees("Not sent. This has changed since you opened it.")
    second.press("Roll back", second.row("approved"))
    second.press("Roll back")
    second.sees("Done. approved is back at its earlier constant")
    expect(first.outcome).to_have_text("The constant has changed again since this action.")
    expect(row.locator(".plant")).to_have_text("10.700")
    assert stage.in_the_plant("approved") == pytest.approx(10.7)

    day = time.strftime("%Y-%m-%d", time.gmtime(stage.rig.clock()))
    expect(row.locator(".changes li")).to_contain_text(
        [f"{day}: {approved} µV/(W/m²), factor 1.0", f"{day}: 10.700 µV/(W/m²), factor 1.0000"]
    )
    expect(row.locator("svg .change")).to_have_count(2)


def test_a_trend_shows_the_tolerance_and_the_days_outside_it(viewer):
    for sensor, is_within in ((LONG, False), ("cleaned", True)):
        row = viewer.opened(sensor)
        expect(row.locator("figcaption")).to_contain_text(re.compile(r"tolerance ±\d\.\d %"))
        band = row.locator("svg .band").first.bounding_box()
        days = [day.bounding_box()["y"] - band["y"] for day in row.locator("svg .day").all()]
        assert len(days) >= 5
        assert {0 < below_top < band["height"] for below_top in days} == {is_within}


def test_a_shelved_alarm_is_listed_and_an_ended_one_gives_no_orders(stage, viewer):
    alarm = viewer.alarm("ended", "ApprovalPending")
    shelved = viewer.alarm("ended", "ApprovalPending", "shelved")
    orders = "Approve or reject"
    expect(alarm).to_contain_text(orders)
    viewer.press("Shelve", alarm)
    viewer.dialog.get_by_label("Hours").fill("8")
    viewer.press("Shelve")
    viewer.sees("Done.")
    expect(shelved).to_contain_text(orders)
    expect(alarm).to_have_count(0)
    viewer.press("Unshelve", shelved)
    viewer.press("Unshelve")
    viewer.sees("Done.")

    viewer.press("Review", alarm)
    viewer.press("Approve")
    viewer.sees("Done.")
    expect(alarm).to_contain_text("Ended at")
    expect(alarm).not_to_contain_text(orders)
    expect(alarm.get_by_role("button")).to_have_text(["Acknowledge"])
    assert set(stage.done_to("ended")) == {"approved", "shelve", "unshelve"}


def test_a_candidate_is_rejected(stage, viewer):
    viewer.press("Review", viewer.alarm("rejected", "ApprovalPending"))
    viewer.press("Reject")
    viewer.sees(re.compile(r"Done\. Candidate \d+ for rejected is rejected"))
    assert set(stage.done_to("rejected")) == {"rejected"}
    assert stage.in_the_plant("rejected") == pytest.approx(CONFIGURED["rejected"])


def test_a_cleaning_and_a_visit_are_recorded_by_keyboard_alone(stage, viewer):
    keys, row = viewer.page.keyboard, viewer.row("cleaned")

    def tab_to(target, key="Enter"):
        expect(target).to_be_enabled()
        for _ in range(100):
            keys.press("Tab")
            if target.evaluate("(one) => one === document.activeElement"):
                return keys.press(key)
        raise AssertionError(f"The Tab key does not reach {target}")

    expect(row.locator(".cleaning")).to_have_text("–")
    tab_to(row.locator("summary"))
    tab_to(row.get_by_role("button", name="Record a cleaning"))
    tab_to(viewer.dialog.get_by_role("button", name="Record"))
    expect(viewer.outcome).to_contain_text("Done. cleaned is marked as cleaned")
    keys.press("Enter")
    day = time.strftime("%Y-%m-%d", time.gmtime(stage.rig.clock()))
    expect(row.locator(".cleaning")).to_have_text(day)

    tab_to((reference := viewer.row("ref")).locator("summary"))
    tab_to(reference.get_by_role("button", name="Record a visit"))
    tab_to(viewer.dialog.get_by_label("cleaned"), "Space")
    tab_to(viewer.dialog.get_by_role("button", name="Record"))
    viewer.sees("Done. ref is marked as beside cleaned")
    expect(reference).to_contain_text("Stands besidecleaned")
    viewer.press("Record a visit", reference)
    viewer.press("Record")
    viewer.sees("Done. ref is marked as taken down")


def test_a_changed_constant_is_answered_in_each_of_the_three_ways(stage, viewer):
    alarm, row = viewer.alarm("retyped", "ConstantChanged"), viewer.opened("retyped")

    def answer(typed, button):
        stage.type_in("retyped", typed)
        viewer.press("Calibrate now", viewer.page)  # which reads the plant's tags first
        viewer.press("Start")
        viewer.sees("Done.")
        expect(alarm.locator(".message")).to_contain_text(f"{typed:g}")
        expect(row.locator(".constant")).to_have_text(f"{typed:.3f}")
        viewer.press(button, alarm)

    before = stage.in_the_plant("retyped")
    answer(12.5, "It was a mistake")
    viewer.press("Undo")
    viewer.sees("Done. retyped is back at")
    until(lambda: stage.in_the_plant("retyped") == pytest.approx(before), stage.service)
    expect(row.locator(".plant")).to_have_text(f"{before:.3f}")

    answer(10.125, "It was a correction")
    viewer.press("Record")
    viewer.sees("Done. retyped keeps the plant's 10.125.")

    answer(11.25, "It was a swap")
    viewer.dialog.get_by_label("serial number").fill("<b>B-7</b>")
    viewer.dialog.get_by_label("sensitivity").fill("11.25")
    viewer.press("Record")
    viewer.sees("Done. retyped is marked as swapped")
    expect(row).to_contain_text("Serial<b>B-7</b>")
    expect(row.locator(".constant")).to_have_text("11.250")
    expect(alarm).to_contain_text("Ended at")


def test_one_viewers_click_leaves_the_others_view_alone(sit_down):
    first, second = sit_down(), sit_down()
    expect(first.opened(LONG).get_by_role("img")).to_be_visible()
    expect(second.opened("dhi").get_by_role("img")).to_be_visible()
    for _ in range(2):  # the second is drawn from a state that is newer than the click
        with first.page.expect_response("**/state"):
            pass
    for viewer, sensor in ((first, LONG), (second, "dhi")):
        expect(viewer.page.get_by_role("img")).to_have_accessible_name(f"Trend of {sensor}")


@pytest.mark.parametrize("width", [390, 1280])
def test_advice_buttons_and_messages_are_on_the_screen_with_a_long_id(sit_down, width):
    viewer = sit_down(width)
    row = viewer.opened(LONG)
    expect(row.locator(".advice")).to_be_visible()
    expect(row.get_by_role("img")).to_be_visible()
    assert viewer.page.evaluate(OFF_THE_SCREEN) == []
    viewer.press("Roll back", row)
    expect(viewer.dialog.get_by_role("button", name="Roll back")).to_be_in_viewport(ratio=1)
    viewer.press("Roll back")
    expect(viewer.outcome).to_contain_text(f"Refused. {LONG} has no earlier constant")
    expect(viewer.outcome).to_be_in_viewport(ratio=1)
    assert viewer.page.evaluate(OFF_THE_SCREEN) == []


def test_what_is_pressed_during_a_hang_is_never_carried_out_and_the_link_returns(stage, sit_down):
    first, second = sit_down(), sit_down(390)
    first.press("Review", first.opened("hung"))
    second.press("Record a cleaning", second.opened(LONG))
    with ExitStack() as hang:
        stage.proxy.before_writing("Approve", lambda: hang.enter_context(suspended(stage.service)))
        first.press("Approve")
        until(lambda: stage.service.status() == "stopped", stage.service)
        began = time.monotonic()
        second.press("Record")
        second.sees("Not sent. heliocal did not answer.")
        expect(second.banner).to_contain_text("No link to heliocal")
        expect(second.banner).to_be_in_viewport(ratio=1)
        assert second.lamp_colours() == {GREY}
        for _ in range(2):
            first.page.keyboard.press("Escape")
        time.sleep(max(0.0, began + HANG_S - time.monotonic()))
        expect(first.outcome).to_contain_text("Waiting for the answer")
        expect(first.outcome).to_be_visible()
    first.sees(re.compile(r"Refused\. It arrived \d+ s late"))
    expect(second.banner).to_have_count(0)
    assert GREEN in second.lamp_colours()
    assert stage.done_to("hung") == stage.done_to(LONG) == []
    assert stage.in_the_plant("hung") == pytest.approx(CONFIGURED["hung"])

    # The candidate can still be approved. This time the command arrives, and its answer is lost.
    first.press("Review", first.row("hung"))
    stage.proxy.lose_answer_to("Approve")
    first.press("Approve")
    first.sees("is in force for hung")
    with open_store(stage.rig.config.store.path, read_only=True) as store:
        assert [one.source for one in store.journal.constants("hung")] == ["configured", "approved"]


def test_an_action_that_waited_for_the_screens_own_server_is_not_sent(stage, viewer):
    viewer.press("Record a cleaning", viewer.opened("dhi"))
    (node_red,) = stage.screen.children()
    with suspended(node_red):
        began = time.monotonic()
        viewer.press("Record")
        expect(viewer.page.locator("#screen > .lost")).to_contain_text("the screen's server")
        assert viewer.lamp_colours() == {GREY}
        time.sleep(max(0.0, began + HANG_S - time.monotonic()))
    viewer.sees("Not sent. It reached the screen's server too late.")
    expect(viewer.banner).to_have_count(0)
    assert stage.done_to("dhi") == []


def test_a_page_outlives_the_screens_server_and_admits_a_lost_answer(stage, viewer):
    viewer.press("Record a cleaning", viewer.opened("dhi"))
    (node_red,) = stage.screen.children()
    node_red.suspend()
    viewer.press("Record")
    node_red.kill()
    stage.start_screen()
    viewer.sees("Not known. The screen's server has restarted.")
    expect(viewer.opened("dhi").get_by_role("img")).to_be_visible()
    expect(viewer.banner).to_have_count(0)
    assert stage.done_to("dhi") == []


def post(viewer, stage, form=False, **action):
    """Past the page's buttons."""
    stamp = viewer.page.request.get(f"{stage.address}/state").json()["stamp"]
    body = {"id": str(time.monotonic()), "stamp": stamp, "seen": {}, "owner": "Sensors.dni"}
    while True:
        content = {"form" if form else "data": body | action}
        answer = viewer.page.request.post(f"{stage.address}/action", **content).json()
        if answer["end"]:
            return answer["end"], answer["words"]


def test_a_request_that_the_page_would_not_make_is_not_sent(stage, viewer):
    for action in (
        {"action": "Disable"},
        {"action": "Approve"},
        {"action": "MarkCleaning", "candidate": 7},
        {"action": "MarkSwap", "values": {"Serial": 7, "Sensitivity": 0}},
        {"action": "MarkCleaning", "owner": "Sensors.absent"},
        {"action": "MarkCleaning", "form": True},
    ):
        assert post(viewer, stage, **action)[0] == "not sent"
    assert stage.done_to("dni") == []


def test_a_restart_brings_other_sensors_and_a_user_who_may_only_read(stage, viewer):
    expect(viewer.opened("renamed").get_by_role("img")).to_be_visible()
    sensors = stage.rig.tables["sensors"]
    sensors["new_name"] = sensors.pop("renamed")
    try:
        stage.give_role(AccessRole.READ)
        stage.start_service()
        expect(viewer.row("new_name")).to_be_visible()
        expect(viewer.row("renamed")).to_have_count(0)
        expect(viewer.banner).to_have_count(0)

        expect(viewer.page.locator(".rights")).to_have_text("The user carl may only read.")
        expect(viewer.opened("new_name").get_by_role("img")).to_be_visible()
        expect(viewer.row("new_name").get_by_role("button", name="Roll back")).to_be_disabled()
        expect(viewer.page.locator("button:enabled")).to_have_count(0)
        assert post(viewer, stage, action="MarkCleaning") == (
            "refused",
            "carl has the role read, and this needs the role operate.",
        )
    finally:
        stage.give_role(AccessRole.CALIBRATE)
    expect(viewer.row("new_name").get_by_role("button", name="Roll back")).to_be_enabled()
