"""Memory, dumps, NDEF and the trace."""

import re

import pytest
from playwright.sync_api import expect

from cardwire import files
from cardwire.card.types import CardType
from tests.gateway.console.driving import MARKUP
from tests.support import classic, protect

pytestmark = pytest.mark.sampled(1)


def choose_dump(console, content):
    file = {"name": "card.bin", "mimeType": "application/octet-stream", "buffer": content}
    console.field("Dump file").set_input_files(file)


def test_the_map_shows_roles_and_rights_and_keys_only_on_request(console):
    console.place()
    console.open()
    page, key = console.page, console.block(7).locator("[data-role=key-a]")
    expect(key).to_have_text("?? ?? ?? ?? ?? ??")
    expect(page.get_by_role("group", name="Sector 1", exact=True)).to_contain_text(
        "key A may read, write, increment and decrement"
    )
    colours = page.locator(".legend i").evaluate_all(
        "(all) => all.map((each) => getComputedStyle(each).backgroundColor)"
    )
    assert len(set(colours)) == len(colours) == 7
    console.block(7).click()
    expect(console.button("Write")).to_be_hidden()
    console.field("Show keys").check()
    expect(key).to_have_text("FF FF FF FF FF FF")
    trace = page.locator(".trace ol")
    expect(trace).to_contain_text("authenticate slot=A block=4 key=************")
    assert "FFFFFFFFFFFF" not in trace.text_content().replace(" ", "")
    console.tolerate(404)
    console.clear()
    console.field("Show keys").uncheck()
    expect(key).to_have_text("?? ?? ?? ?? ?? ??")


def test_a_slow_answer_is_never_shown_as_another_cards(console):
    _, first = console.place()
    console.api.put(f"{first}/blocks/1", json={"data": "AA" * 16})
    reading = console.hold("**/memory?keys=*")
    console.open()
    route = reading()
    answer = route.fetch()
    assert "AA" * 16 in answer.text()
    console.clear()
    second, _ = console.place()
    expect(console.heading).to_contain_text(second)
    expect(console.block(1)).to_be_visible()
    with console.page.expect_request_finished(lambda request: first in request.url):
        route.fulfill(response=answer)
    console.block(1).click()
    expect(console.block(1)).to_contain_text("00 " * 15)
    expect(console.field("Bytes in hex")).to_have_value(" ".join(["00"] * 16))


def test_restore_takes_a_dry_run_and_a_dump_gives_it_back(console):
    uid, card = console.place()
    image = classic(seed=3)
    console.tolerate(400)
    console.open(tab="Dump and restore")
    choose_dump(console, b"no dump")
    console.button("Dry run").click()
    expect(console.notices).to_contain_text("That input cannot be used")
    choose_dump(console, image.to_bytes())
    expect(console.button("Restore")).to_be_disabled()
    console.button("Dry run").click()
    expect(console.page.locator(".report")).to_contain_text("would be overwritten: 47")
    assert console.api.get(f"{card}/blocks/4").json()["blocks"]["4"] == "00" * 16
    console.button("Restore").click()
    expect(console.notices).to_contain_text("written and verified: 47")
    with console.page.expect_download() as download:
        console.button("Download").click()
    assert download.value.suggested_filename == f"{uid}.bin"
    assert files.load(download.value.path()).to_bytes()[16:] == image.to_bytes()[16:]


def test_each_consent_is_asked_for_apart(console):
    _, card = console.place()
    image = classic(CardType.MINI)
    protect(image, 1, (2, 2, 2, 6))
    console.tolerate(409)
    console.open(tab="Dump and restore")
    choose_dump(console, image.to_bytes())
    console.button("Dry run").click()
    expect(console.button("Restore")).to_be_enabled()
    console.field("Keys and access bits too").check()
    expect(console.button("Restore")).to_be_disabled()
    console.button("Dry run").click()
    for agreed in (False, True):
        console.button("Restore").click()
        console.button("Go ahead").click()
        expect(console.dialog).to_contain_text("This can never be undone")
        console.field("I understand that it is for good").check()
        console.button("Go ahead").click()
        expect(console.dialog).to_contain_text("but the card is a MIFARE Classic 1K")
        assert console.api.get(f"{card}/memory").json()["sectors"][1]["preset"] == "factory"
        console.button("Go ahead" if agreed else "Cancel").click()
    expect(console.notices).to_contain_text("written and verified")
    assert console.api.get(f"{card}/memory").json()["sectors"][1]["preset"] != "factory"


def test_ndef_is_formatted_written_and_shown_as_text(console):
    _, card = console.place()
    console.api.put(f"{card}/blocks/8", json={"data": b"<b>precious</b>!".hex()})
    console.tolerate(409, 422)
    console.open()
    expect(console.block(8)).to_contain_text("<b>precious</b>!")
    console.tab("NDEF")
    expect(console.page.get_by_text("No NDEF message can be read")).to_be_visible()
    console.button("Format").click()
    expect(console.dialog).to_contain_text("block 8 would be erased")
    console.page.keyboard.press("Escape")
    expect(console.button("Format")).to_be_focused()
    assert console.api.get(f"{card}/ndef").status_code == 422
    console.button("Format").click()
    console.button("Go ahead").click()
    records = console.page.locator(".records")
    expect(records).to_have_text("The message is empty.")
    for kind, content, shown in (
        ("text", f"你好 {MARKUP}\u202e", f"你好 {MARKUP}\\u{{202e}}"),
        ("url", "javascript:alert(1)", "javascript:alert(1)"),
    ):
        console.field("Kind").select_option(kind)
        console.field("Content").fill(content)
        console.button("Write").click()
        expect(records.locator("bdi")).to_have_text(shown)
        expect(records.locator("a, img")).to_have_count(0)


def test_several_records_are_written_shown_in_both_languages_and_locked(console):
    _, card = console.place("ntag215")
    console.tolerate(409)
    console.open(tab="NDEF")
    for kind, values in (
        ("url", {"Content": "https://example.org", "Title": "Menu"}),
        ("text", {"Content": "removed again"}),
        ("contact", {"Name": MARKUP, "Phone": "+1 555 0100"}),
        ("wifi", {"Network name": "Guest", "Password": "example-pass"}),
        ("app", {"Package name": "org.example.app"}),
    ):
        if kind != "url":
            console.button("Add a record").click()
        console.field("Kind").last.select_option(kind)
        for label, value in values.items():
            console.field(label).last.fill(value)
    console.button("Remove").nth(1).click()
    console.button("Write").click()
    records = console.page.locator(".records li")
    expect(records).to_have_text(
        [
            "Smart poster (en)https://example.orgTitleMenu",
            f"Contact{MARKUP}Phone+1 555 0100",
            "Wi-Fi networkGuestSecurityWPA2Passwordexample-pass",
            "Android apporg.example.app",
        ]
    )
    console.button("Lock").click()
    console.dialog.get_by_role("checkbox").check()
    console.button("Go ahead").click()
    expect(console.notices).to_contain_text("read-only for good")
    assert "read-only" in console.api.put(f"{card}/ndef", json={"text": "a"}).json()["message"]
    for body in ({"text": "a", "phone": "1"}, {"text": "a", "records": [{"text": "b"}]}, {}):
        assert console.api.put(f"{card}/ndef", json=body).status_code == 400
    console.button("中文").click()
    expect(records.locator("small")).to_have_text(
        ["智能海报 (en)", "联系人", "Wi-Fi 网络", "Android 应用"]
    )


def test_the_rights_of_trailers_and_pages_in_chinese(console):
    console.place()
    console.place("light", "rc500")
    console.open()
    console.button("中文").click()
    console.block(3).click()
    expect(console.page.locator(".inspector")).to_contain_text(
        re.compile("密钥 A 可修改密钥 A、密钥 B、访问控制位.密钥 B 可被读出")
    )
    console.choose("rc500")
    expect(console.block(7)).to_contain_text("密钥 A 可读取数据区 1")
    for page in (6, 7, 8, 9):
        expect(console.block(page).locator("[data-role^=key]")).to_have_text(re.compile(r"^[? ]+$"))
    assert not re.search("[a-z]", console.page.locator(".map").inner_text())
