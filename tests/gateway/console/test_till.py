"""The till: whatever happens in mid-charge, the card pays once and the page says what is true."""

import re
import socket

import pytest
from playwright.sync_api import expect

import cardwire
from tests.gateway.console.driving import MARKUP, PHONE
from tests.gateway.running import TOKEN, gateway, until

pytestmark = pytest.mark.sampled(1)

# Every headline that the page has shown, however briefly.
NOTE_VERDICTS = """new MutationObserver(() => {
    const now = document.querySelector(".stage:not([hidden]) h2")?.textContent;
    const seen = JSON.parse(sessionStorage.verdicts ?? "[]");
    if (now && now !== seen.at(-1)) sessionStorage.verdicts = JSON.stringify([...seen, now]);
}).observe(document, { childList: true, subtree: true })"""


def open_till(visit, running, **options):
    till = visit(running, viewport=PHONE, **options)
    till.tolerate("ERR_", 404, 409, 422, 504)
    till.page.add_init_script(NOTE_VERDICTS)
    till.sign_in("till")
    return till


@pytest.fixture
def till(visit, canteen):
    """With the `uid` of a card that holds ¥50 and is not on the reader."""
    till = open_till(visit, canteen)
    till.uid = till.enrolled(5000)
    return till


def charge(till, typed):
    till.page.locator(".sale input").fill(typed)
    till.page.keyboard.press("Enter")


def verdicts(till):
    return set(till.page.evaluate("JSON.parse(sessionStorage.verdicts)"))


def waiting(till):
    """The id of the order on view, once the gateway has it."""
    id = till.page.evaluate("JSON.parse(sessionStorage['cardwire.counter'])[0].id")
    until(lambda: till.api.get(f"/wallet/changes/{id}").status_code == 202)
    return id


def silence(till):
    """From the next reload on, events tell nothing: only answers do."""
    till.page.add_init_script(
        """const parse = JSON.parse;
        JSON.parse = (text) => /"event": "(change|refused)"/.test(text) ? null : parse(text)"""
    )
    till.page.reload()


def test_a_double_click_charges_once_and_a_card_left_lying_pays_no_second_sale(till):
    expect(till.page.get_by_role("navigation").get_by_role("button")).to_have_count(0)
    expect(till.page.locator(".who")).to_have_text(MARKUP)
    for key in ("1", "2", "9", "Erase", ".", "5"):
        till.button(key).click()
    till.button("Charge ¥12.50").dblclick(delay=80)
    expect(till.verdict).to_have_text("Tap your card")
    expect(till.button("Sign out")).to_be_disabled()
    till.tap(till.uid)
    expect(till.stage).to_contain_text("Paid¥12.50Balance ¥37.50")
    expect(till.stage).to_be_in_viewport(ratio=1)
    till.page.keyboard.type("3\n")
    expect(till.stage).to_contain_text("Tap again¥3.00Lift the card")
    till.button("Cancel").click()
    expect(till.verdict).to_have_text("Not paid")
    till.button("Next sale").click()
    expect(till.page.locator("td.outcome")).to_have_text(["Not applied", "Applied"])
    expect(till.page.locator("output")).to_have_text("¥37.50")
    assert till.holds(till.uid) == 3750


def test_amounts_are_never_rounded_or_guessed(till):
    go, hint = till.page.locator(".sale [type=submit]"), till.page.locator(".sale small")
    sums = {"250": "250.00", "0.07": "0.07", "19.99": "19.99", "2,5": "2.50", "\uff11。1": "1.10"}
    for typed, meant in sums.items():
        till.page.locator(".sale input").fill(typed)
        expect(go).to_have_text(f"Charge ¥{meant}")
    faults = {"1.234": "At most 2", "0": "above zero", "99999999": "too large"}
    for typed in ("1,200", "-5", "1e3", "1 2", "1.2.3", "", *faults):
        charge(till, typed)
        expect(hint).to_contain_text(faults.get(typed, "not an amount"))
    assert till.page.evaluate("sessionStorage['cardwire.counter']") is None


def test_a_refusal_is_chinese_and_leaves_nothing_for_the_next_customer_to_pay(visit, canteen):
    till = open_till(visit, canteen, locale="zh-CN")
    poor, rich = till.enrolled(100), till.enrolled(5000)
    charge(till, "9")
    id = waiting(till)
    till.tap(poor)
    expect(till.stage).to_contain_text("支付失败¥9.00余额不足\uff0c仅剩 ¥1.00")
    assert not re.search("[a-z]", till.stage.inner_text())
    assert till.api.get(f"/wallet/changes/{id}").json()["outcome"] == "not_applied"
    assert till.holds(rich) == 5000
    till.button("重新收款").click()
    expect(till.stage).to_contain_text("支付成功¥9.00余额 ¥41.00")


def test_a_reload_keeps_the_order_and_a_lost_answer_is_looked_up(till):
    charge(till, "10")
    id = waiting(till)
    request = till.hold("**/charge")
    silence(till)
    route = request()
    assert route.request.headers["idempotency-key"] == id
    till.tap(till.uid)
    assert route.fetch().ok
    till.page.route("**/changes/*", lambda route: route.fulfill(status=504, body="a proxy's"))
    route.abort()
    expect(till.verdict).to_have_text("Checking…")
    till.page.unroute("**/changes/*")
    till.page.reload()
    expect(till.stage).to_contain_text("Paid¥10.00Balance ¥40.00")
    assert verdicts(till) == {"Tap your card", "Checking…", "Paid"}
    assert till.holds(till.uid) == 4000


def test_cancelling_too_late_shows_paid(till):
    silence(till)
    till.tap(till.uid)
    request = till.hold("**/charge")
    charge(till, "10")
    assert request().fetch().ok
    till.button("Cancel").click()
    expect(till.verdict).to_have_text("Paid")
    assert not verdicts(till) & {"Not paid", "Refused"}


def test_a_doubt_waits_for_its_own_card_over_a_reload(till):
    other = till.enrolled(5000)
    till.tap(till.uid)
    till.inject("pull-after-write")
    charge(till, "10")
    expect(till.stage).to_contain_text("Tap the same card")
    till.page.reload()
    expect(till.stage).to_contain_text("Tap the same card")
    waiting(till)
    till.tap(other)
    expect(till.stage).to_contain_text(f"This needs card {till.uid}")
    till.tap(till.uid)
    expect(till.stage).to_contain_text("Paid¥10.00Balance ¥40.00")
    assert (till.holds(till.uid), till.holds(other)) == (4000, 5000)


def test_a_doubt_that_is_set_aside_frees_the_till_and_is_still_followed(till):
    other = till.enrolled(5000)
    till.tap(till.uid)
    till.inject("pull-after-write")
    charge(till, "10")
    till.button("Leave it to the desk").click()
    charge(till, "1")
    till.tap(other)
    till.button("Next sale").click()
    expect(till.page.locator("td.outcome")).to_have_text(["Applied", "In doubt"])
    till.tap(till.uid)
    expect(till.page.locator("td.outcome")).to_have_text(["Applied", "Applied"])
    assert (till.holds(till.uid), till.holds(other)) == (4000, 4900)


def test_a_doubt_that_the_desk_writes_off_takes_no_other_card(till):
    other = till.enrolled(5000)
    till.tap(till.uid)
    till.inject("pull-before-write")
    charge(till, "10")
    expect(till.stage).to_contain_text("Tap the same card")
    assert till.api.post("/wallet/settle", json={"id": waiting(till), "applied": False}).is_success
    expect(till.verdict).to_have_text("Not paid")
    assert till.holds(other) == 5000


def test_an_order_that_has_outlived_its_customer_takes_no_card(till):
    till.page.route("**/charge", lambda route: route.abort())
    till.page.route("**/changes/*", lambda route: route.abort())
    charge(till, "10")
    expect(till.verdict).to_have_text("Checking…")
    till.page.evaluate("() => { const now = Date.now; Date.now = () => now() + 61000 }")
    till.tap(till.uid)
    till.page.unroute_all()
    expect(till.verdict).to_have_text("Not paid")
    assert till.holds(till.uid) == 5000


def test_a_gateway_is_killed_before_the_tap_and_again_before_its_answer(visit, site, tmp_path):
    card, journal = tmp_path / "card.mfd", tmp_path / "j.db"
    with cardwire.open("m104:sim") as reader:
        cardwire.files.save(cardwire.dump(reader.scan()).image, card)
    with cardwire.Journal(journal) as book, cardwire.open(f"m104:sim?card={card}") as reader:
        scheme = cardwire.Scheme.load(site.with_name("scheme.toml"))
        cardwire.Wallet(book, scheme=scheme).init(reader.scan(), 5000)
    with socket.create_server(("127.0.0.1", 0)) as free:
        same = ("--config", site, "--journal", journal, "--port", free.getsockname()[1])

    with gateway(*same, "--reader=m104:sim?card=none") as running:
        till = open_till(visit, running)
        silence(till)
        charge(till, "10")
        waiting(till)
        request = till.hold("**/charge")
        running.process.kill()
    expect(till.verdict).to_have_text("Checking…")
    with gateway(*same, f"--reader=m104:sim?card={card}") as running:
        route = request()
        assert route.fetch().ok
        running.process.kill()
    route.abort()
    expect(till.verdict).to_have_text("Checking…")
    with gateway(*same, f"--reader=m104:sim?card={card}") as running:
        expect(till.stage).to_contain_text("Paid¥10.00Balance ¥40.00")
        assert running.api.get("/readers/m104/cards/420BC208/balance").json()["balance"] == 4000
    assert verdicts(till) == {"Tap your card", "Checking…", "Paid"}


def test_without_settings_it_asks_for_its_reader_and_counts_whole_coins_in_plain_purses(
    visit, running
):
    till = visit(running)
    _, card = till.place(reader="rfid2")
    till.pay(card, "init", 900)
    till.sign_in(TOKEN, "Till")
    expect(till.button("Charge")).to_be_hidden()
    till.button("rfid2").click()
    till.page.reload()
    charge(till, "2.50")
    expect(till.page.locator(".sale small")).to_have_text("No point, please: for 2.50, type 250.")
    charge(till, "250")
    expect(till.stage).to_contain_text("Paid250Balance 650")
