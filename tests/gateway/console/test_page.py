"""Signing in, the connection, languages, the keyboard and virtual readers."""

import re
import socket
from importlib.resources import files

import pytest
from playwright.sync_api import expect

from cardwire import errors
from cardwire.gateway.codes import _CODES
from tests.gateway.console.driving import PHONE
from tests.gateway.running import TOKEN, gateway

pytestmark = pytest.mark.sampled(2)

FOLDER = files("cardwire.gateway") / "console"
SOURCES = {
    file.relative_to(FOLDER).as_posix(): file.read_text("utf-8") for file in FOLDER.rglob("*.*")
}
CHINESE = re.compile("[\u4e00-\u9fff]")


@pytest.mark.sampled(1)  # always
def test_no_text_is_ever_parsed_as_markup():
    sinks = re.compile(r"innerHTML|outerHTML|insertAdjacentHTML|document\.write|DOMParser|setHTML")
    assert "page/dom.js" in SOURCES
    assert [name for name, source in SOURCES.items() if sinks.search(source)] == []


def test_a_newcomer_follows_the_printed_link_and_outlasts_a_restart(visit):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    with gateway("--port", port, token=None) as running:
        console = visit(running)
        page = console.page
        console.tolerate("ERR_")
        page.goto(running.link)
        expect(page.locator(".totals")).to_contain_text("Sales0")
        console.button("Cards").click()
        expect(console.block(0)).to_contain_text("42 0B C2 08")
        assert page.url == console.base
        page.reload()
        expect(page.locator(".readers li")).to_have_count(len(running.api.get("/readers").json()))
    expect(page.get_by_role("alert")).to_contain_text("The gateway does not answer")

    readers = ("--reader=gate=m104:sim?card=ntag213", "--reader=dead=m104:/nonexistent/tty")
    token = running.link.partition("#token=")[2]
    with gateway("--port", port, *readers, "--journal", ":memory:", token=token):
        expect(console.heading).to_contain_text("NTAG213")
        expect(page.get_by_role("alert")).to_be_hidden()
        console.choose("dead")
        expect(console.heading).to_contain_text("The reader is offline")
        expect(console.heading).to_contain_text("/nonexistent/tty")
        expect(page.locator(".bench")).to_be_hidden()


def test_a_missing_or_wrong_token_is_asked_for(console):
    console.tolerate(401)
    console.page.goto(console.base)
    expect(console.field("Token")).to_be_focused()
    console.page.keyboard.type("wrong\n")
    expect(console.page.get_by_role("alert")).to_contain_text("does not accept this token")
    console.page.keyboard.type(f"{TOKEN}\n")
    expect(console.heading).to_contain_text("No card")


def test_a_reload_that_waits_its_turn_is_not_sent_with_the_next_token(console):
    console.open()
    runs = """async (token) => {
        const api = await import("./page/api.js");
        let runs = 0;
        const load = api.oneAtATime(async () => runs++);
        const both = Promise.all([load(), load()]);
        api.setToken(token);
        await both;
        return runs;
    }"""
    assert console.page.evaluate(runs, TOKEN) == 2
    assert console.page.evaluate(runs, "another") == 1


def test_taps_during_a_gap_in_the_stream_are_shown_once(console):
    before, _ = console.place(reader="rfid2")
    console.open()
    taps = console.page.locator(".taps li")
    expect(taps.first).to_contain_text(f"{before} on rfid2")
    reconnection = console.hold("**/api/events*")
    console.choose("rfid8")
    route = reconnection()
    missed, _ = console.place()
    route.continue_()
    expect(taps.first).to_contain_text(f"{missed} on m104")
    expect(taps.filter(has_text=before)).to_have_count(1)


def test_virtual_cards_are_placed_pulled_and_put_back(console):
    console.open()
    console.button("Place").click()
    expect(console.heading).to_contain_text("MIFARE Classic 1K")
    expect(console.button("Write")).to_be_enabled()
    uid = console.heading.locator("h2").inner_text()
    console.button(f"Pull {uid}").click()
    expect(console.heading).to_contain_text("Has left the reader")
    expect(console.button("Write")).to_be_disabled()
    console.button(f"Put back {uid}").click()
    expect(console.button("Write")).to_be_enabled()
    console.field("Card to place").select_option("ntag213")
    console.button("Place").click()
    expect(console.heading).to_contain_text("NTAG213")


def test_only_what_the_reader_and_card_can_do_is_offered(console):
    console.place("type4")
    classic, _ = console.place(reader="rfid8")
    cpu, _ = console.place("cpu-a", "rfid8", channel=2)
    console.open()
    tabs = console.page.get_by_role("tab")
    expect(tabs).to_have_text(["NDEF", "Journal"])
    expect(console.button("Format")).to_have_count(0)
    console.choose("rfid2")
    expect(console.field("Channel").locator("option")).to_have_count(1)
    console.choose("rfid8")
    expect(console.field("Channel").locator("option")).to_have_count(8)
    console.button(cpu).click()
    expect(tabs).to_have_text(["Journal"])
    console.button(classic).click()
    console.block(1).click()
    expect(console.button("Write")).to_be_hidden()
    console.block(4).click()
    expect(console.button("Write")).to_be_visible()
    console.tolerate(422)
    console.tab("Wallet")
    expect(console.page.get_by_text("cannot change them")).to_be_visible()
    expect(console.field("Amount")).to_have_count(0)


def test_a_block_is_edited_by_keyboard_alone(console):
    _, card = console.place()
    console.open()
    expect(console.block(1)).to_be_visible()
    keyboard = console.page.keyboard
    for key in ("Tab", "Enter", "Tab", "Tab", "Tab", "ArrowDown", "Enter", "ControlOrMeta+a"):
        keyboard.press(key)
    keyboard.type("c0ffee\n")
    expect(console.page.locator(".inspector")).to_contain_text("3 of 16 bytes")
    keyboard.type("00" * 13 + "\n")
    expect(console.block(2)).to_contain_text("C0 FF EE 00")
    assert console.api.get(f"{card}/blocks/2").json()["blocks"]["2"] == "C0FFEE" + "00" * 13
    for key in ("Escape", "Shift+Tab", "Shift+Tab", "Shift+Tab", "End"):
        keyboard.press(key)
    expect(console.page.get_by_role("tab", name="Journal", selected=True)).to_be_focused()


def test_live_updates_leave_focus_and_typing_alone(console):
    uid, card = console.place()
    console.open()
    editor = console.field("Bytes in hex")
    editor.fill("AB CD")
    console.pay(card, "init", 77)
    expect(console.block(4)).to_contain_text("= 77")
    console.clear()
    other, _ = console.place()
    expect(console.button(other)).to_be_visible()
    expect(console.heading).to_contain_text(uid)
    expect(editor).to_be_focused()
    expect(editor).to_have_value("AB CD")
    console.button(other).click()
    expect(editor).to_have_value(" ".join(["00"] * 16))


def test_chinese_follows_the_browser_and_the_switch_keeps_what_was_typed(console, visit, running):
    _, card = console.place()
    console.pay(card, "init", 5)
    chinese = visit(running, locale="zh-CN", viewport={"width": 360, "height": 740})
    page = chinese.page
    chinese.tolerate(422)
    chinese.open()
    expect(page.locator("html")).to_have_attribute("lang", "zh-CN")
    expect(page.locator(".inspector")).to_contain_text("密钥 A 可读取、写入、加值、减值")
    for tab in ("交易日志", "导出与恢复", "NDEF", "存储区", "钱包"):
        chinese.tab(tab)
        assert page.locator("main").evaluate("(main) => main.scrollWidth") == 360
    chinese.field("金额").fill("6")
    chinese.button("扣款").click()
    expect(chinese.notices).to_contain_text(re.compile("未生效.*余额不足"))
    chinese.field("金额").fill("4")
    chinese.button("English").click()
    expect(chinese.field("Amount")).to_have_value("4")
    expect(chinese.notices).to_contain_text("The balance is too low")
    chinese.tab("Memory")
    assert CHINESE.findall(page.locator("body").inner_text()) == list("中文")
    page.reload()
    expect(page.locator("html")).to_have_attribute("lang", "en")


def test_on_a_phone_the_outcome_is_in_sight_and_notices_cover_nothing(console, visit, running):
    _, card = console.place()
    console.pay(card, "init", 5)
    phone = visit(running, viewport=PHONE)
    phone.tolerate(422)
    phone.open(tab="Wallet")
    for amount in (6, 7, 8):
        phone.field("Amount").fill(str(amount))
        phone.button("Debit").click()
        expect(phone.notices).to_contain_text(f"Debit {amount}: not applied")
    shown = phone.notices.locator(".notice:visible")
    expect(shown).to_have_text([re.compile("Debit 8.*2 more")])
    content, notice = phone.page.locator("main").bounding_box(), shown.bounding_box()
    assert content["y"] + content["height"] <= notice["y"] + 0.5
    phone.button("Dismiss").click()
    expect(shown).to_have_text([re.compile("Debit 7.*1 more")])
    outcome = phone.page.locator("td.outcome").first
    expect(outcome).to_have_text("Not applied")
    box = outcome.bounding_box()
    assert 0 < box["x"] < box["x"] + box["width"] < PHONE["width"]


def test_both_languages_have_every_word(console):
    console.open()
    en, zh = (
        console.page.evaluate(f"import('./page/language.js').then((it) => it.WORDS.{code})")
        for code in ("en", "zh")
    )
    slots = re.compile(r"\{\w+\}").findall
    assert {key: {*slots(en[key])} for key in en} == {key: {*slots(zh[key])} for key in zh}
    used = {key for source in SOURCES.values() for key in re.findall(r'\bt\("([^"]+)"', source)}
    faults = console.api.get("/readers/m104/virtual").json()["faults"]
    assert used | {f"fault.{fault}" for fault in faults} <= en.keys()
    python = "".join(file.read_text("utf-8") for file in files("cardwire").rglob("*.py"))
    codes = {*re.findall(r'\.coded\(\s*"(\w+)"', python), *(code for _, code in _CODES)}
    assert {"insufficient_funds", "blocked"} <= codes
    assert {f"code.{code}" for code in codes} <= en.keys()
    assert [key for key in zh if not CHINESE.search(zh[key])] == [
        *("other-language", "tab.ndef", "role.ndef", "role.uid"),
        *("format.json", "format.mct", "format.nfc"),
    ]
    kinds = [kind for kind in vars(errors).values() if hasattr(kind, "exit_status")]
    assert all(CHINESE.search(zh[f"error.{kind.__name__}"]) for kind in kinds)
