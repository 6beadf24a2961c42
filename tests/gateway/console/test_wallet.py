"""Whatever happens between a click and its answer, the card pays once."""

import pytest
from playwright.sync_api import expect

from tests.gateway.console.driving import MARKUP

pytestmark = pytest.mark.sampled(1)


@pytest.fixture
def till(console):
    """The wallet tab, on a card that holds 100."""
    console.uid, console.card = console.place()
    console.pay(console.card, "init", 100)
    console.balance = console.page.locator("output")
    console.doubts = console.page.locator(".doubts")
    console.open(tab="Wallet")
    expect(console.balance).to_have_text("100")
    return console


def debit(till, amount):
    till.field("Amount").fill(str(amount))
    till.button("Debit").click()


def on_card(till):
    return till.api.get(f"{till.card}/wallet/4").json()["balance"]


def test_a_wallet_is_created_and_a_double_click_pays_once(console):
    _, card = console.place()
    console.tolerate(422, 409)
    console.open(tab="Wallet")
    expect(console.page.get_by_text("Block 4 holds no wallet")).to_be_visible()
    for kind, amount, balance in (
        ("Create", 900, "900"),
        ("Credit", 300, "1,200"),
        ("Debit", 1, "1,199"),
    ):
        console.field("Operation").select_option(label=kind)
        console.field("Amount").fill(str(amount))
        console.button(kind).dblclick(delay=0 if kind == "Create" else 100)
        expect(console.page.locator("output")).to_have_text(balance)
    expect(console.page.locator("tbody .change")).to_contain_text(
        ["Debit 1", "Credit 300", "Create"]
    )
    assert console.api.get(f"{card}/wallet/4").json()["balance"] == 1199


def test_a_lost_answer_keeps_its_key_even_over_a_reload(till):
    till.tolerate("ERR_FAILED")
    till.page.route("**/wallet/history*", lambda route: route.abort())
    request = till.hold("**/debit")
    debit(till, 30)
    route = request()
    assert route.fetch().ok
    route.abort()
    expect(till.notices).to_contain_text("outcome unknown")
    expect(till.button("Debit")).to_be_disabled()
    till.page.reload()
    till.button("Repeat safely").click()
    expect(till.notices).to_contain_text("applied, balance 70")
    expect(till.doubts).to_be_hidden()
    assert on_card(till) == 70


def test_a_request_that_arrives_late_is_not_paid_again(till):
    till.tolerate("ERR_FAILED", 404, 409)
    request = till.hold("**/debit")
    debit(till, 30)
    route = request()
    key = route.request.headers["idempotency-key"]
    route.abort()
    till.clear()
    till.button("Repeat safely").click()
    expect(till.notices).to_contain_text("not applied")
    till.button(f"Put back {till.uid}").click()
    expect(till.button("Debit")).to_be_enabled()
    assert till.pay(till.card, "debit", 30, key).is_success
    debit(till, 30)
    expect(till.notices).to_contain_text("applied, balance 70")
    debit(till, 30)
    expect(till.balance).to_have_text("40")


def test_a_doubt_is_settled_by_putting_the_card_back(till):
    till.tolerate(504, 404, 409)
    till.button("Inject").click()
    expect(till.notices).to_contain_text("Fault armed: pull-after-write")
    debit(till, 30)
    expect(till.doubts).to_contain_text("Debit 30")
    with till.page.expect_response("**/debit") as repeated:
        till.button("Repeat safely").click()
    assert repeated.value.status == 504
    till.button(f"Put back {till.uid}").click()
    expect(till.notices).to_contain_text("applied, balance 70")
    expect(till.notices).not_to_contain_text("in doubt")
    expect(till.doubts).to_be_hidden()
    expect(till.page.locator("tbody .outcome")).to_have_text(["Applied at a later tap", "Applied"])
    assert on_card(till) == 70


def test_another_terminals_doubt_is_settled_by_hand(till):
    till.tolerate(404, 409)
    till.api.post("/readers/m104/virtual/faults", json={"fault": "tear"})
    assert till.pay(till.card, "debit", 30, MARKUP).status_code == 504
    expect(till.doubts).to_contain_text(MARKUP)
    till.tab("Journal")
    till.button("Mark as not applied").click()
    till.dialog.get_by_role("button", name="Mark as not applied").click()
    expect(till.doubts).to_be_hidden()
    for tab in ("Journal", "Wallet"):
        till.tab(tab)
        expect(till.page.locator("tbody tr").first).to_contain_text(f"Not applied by hand{MARKUP}")
