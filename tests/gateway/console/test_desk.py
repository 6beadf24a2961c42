"""The desk, the books, and which role sees which."""

import csv
import re
from datetime import date, datetime, timedelta

import pytest
from playwright.sync_api import expect

from tests.gateway.console.driving import MARKUP, PHONE
from tests.gateway.running import TOKEN, fill_journal

pytestmark = pytest.mark.sampled(1)


@pytest.fixture
def desk(visit, canteen):
    desk = visit(canteen)
    desk.tolerate("ERR_FAILED", 400, 404, 409, 422, 504)
    desk.clear()
    desk.sign_in("desk")
    desk.balance = desk.page.locator("output")
    return desk


def sell(desk, amount, id):
    return desk.api.post(
        "/readers/m104/charge", json={"amount": amount}, headers={"Idempotency-Key": id}
    )


def agree(desk, name):
    desk.dialog.get_by_role("button", name=name, exact=True).click()


def see_off(desk, words):
    expect(desk.stage).to_contain_text(words)
    desk.button("Continue").click()


def credit(desk, uid, typed):
    desk.tap(uid)
    expect(desk.page.locator(".holder code")).to_have_text(uid)
    expect(desk.balance).to_be_visible()
    desk.field("Amount to credit").fill(typed)


def test_each_role_has_its_views_and_opens_on_its_own(desk):
    views = desk.page.get_by_role("navigation").get_by_role("button")
    current = desk.page.locator("nav [aria-current=true]")
    expect(views).to_have_text(["Till", "Desk", "Books"])
    expect(current).to_have_text("Desk")
    desk.button("Till").click()
    desk.page.reload()
    expect(current).to_have_text("Till")
    desk.sign_in(TOKEN)
    expect(views).to_have_text(["Till", "Desk", "Books", "Cards"])
    expect(current).to_have_text("Books")
    desk.button("Cards").click()
    desk.button("Sign out").click()
    desk.field("Token").fill("till")
    desk.button("Sign in").click()
    expect(desk.button("Charge")).to_be_visible()
    expect(views).to_have_count(0)
    expect(desk.page.locator(".cards, .desk, .books, .bench, .doubts")).to_have_count(0)


def test_a_card_is_enrolled_credited_and_refunded_once(desk):
    uid, _ = desk.place()
    expect(desk.page.locator(".holder")).to_contain_text("not enrolled")
    desk.tab("Enrol")
    desk.field("First balance").fill("20")
    desk.button("Enrol with ¥20.00").dblclick(delay=80)
    see_off(desk, "Enrolled¥20.00")
    desk.tab("Credit")
    desk.field("Amount to credit").fill("999")
    desk.button("Credit ¥999.00").click()
    see_off(desk, "Not done¥999.00A card may hold at most ¥1,000.00")
    desk.field("Amount to credit").fill("5.5")
    desk.button("Credit ¥5.50").dblclick(delay=80)
    see_off(desk, "Credited¥5.50Balance ¥25.50")
    assert sell(desk, 300, MARKUP).is_success
    expect(desk.balance).to_have_text("¥22.50")
    desk.tab("Refund")
    desk.button("Refund").click()
    agree(desk, "Refund")
    see_off(desk, "Refunded¥3.00Balance ¥25.50")
    expect(desk.page.locator("td.action")).to_have_text(["Refunded"])
    assert desk.holds(uid) == 2550


def test_a_lost_card_is_blocked_unblocked_and_replaced(desk):
    lost = desk.enrolled(700)
    row = desk.page.locator(".blocked li", has_text=lost)
    desk.tab("Block")
    desk.field("Card number").fill(lost[:-1])
    desk.button("Block this card").click()
    expect(desk.page.get_by_text("has 8, 14 or 20").first).to_be_visible()
    for action in ("Unblock", "Replace"):
        expect(row).to_have_count(0)
        desk.field("Card number").fill(lost.lower())
        desk.field("Reason (optional)").fill(MARKUP)
        desk.button("Block this card").click()
        expect(desk.dialog).to_contain_text("leaving ¥7.00")
        agree(desk, "Block")
        expect(row).to_contain_text(MARKUP)
        desk.button(f"{action} {lost}").click()
        if action == "Unblock":
            agree(desk, "Unblock")
    new, _ = desk.place()
    desk.button("Move its balance here").click()
    agree(desk, "Replace")
    see_off(desk, "Replaced¥7.00")
    expect(row).to_contain_text(f"replaced by {new}")
    expect(row.get_by_role("button")).to_have_count(0)
    assert desk.holds(new) == 700


def test_a_credit_whose_answer_is_lost_is_looked_up_after_a_reload(desk):
    uid = desk.enrolled(100)
    credit(desk, uid, "5")
    request = desk.hold("**/credit")
    desk.page.keyboard.press("Enter")
    route = request()
    desk.page.route("**/api/events", lambda route: route.abort())
    desk.page.reload()
    key = {"Idempotency-Key": route.request.headers["idempotency-key"]}
    desk.api.post(f"/readers/m104/cards/{uid}/credit", json={"amount": 500}, headers=key)
    desk.clear()
    desk.page.unroute("**/api/events")
    expect(desk.stage).to_contain_text("Credited¥5.00Balance ¥6.00")
    assert desk.holds(uid) == 600


def test_a_torn_credit_is_finished_by_the_next_tap_and_told_in_chinese(desk):
    uid = desk.enrolled(100)
    credit(desk, uid, "5")
    desk.inject("tear")
    desk.page.keyboard.press("Enter")
    expect(desk.verdict).to_have_text("Tap again")
    desk.button("中文").click()
    expect(desk.page.locator(".doubts")).to_contain_text("充值 ¥5.00")
    expect(desk.page.locator(".doubts .detail")).to_have_css("display", "none")
    words = re.sub(r"console-\w+|m104|office|north", "", desk.page.locator("main").inner_text())
    assert re.findall("[a-z]+", words.replace(MARKUP, "")) == []
    desk.tap(uid)
    expect(desk.stage).to_contain_text("充值成功¥5.00余额 ¥6.00")
    assert desk.holds(uid) == 600


def test_the_books_have_totals_a_chart_filters_and_an_export(visit, canteen, site):
    day = date.today() - timedelta(days=40)
    noon = datetime(day.year, day.month, day.day, 12)
    fill_journal(site.with_name("j.db"), 70, noon, timedelta(minutes=1), "=sale")
    books = visit(canteen, viewport=PHONE, timezone_id="Pacific/Chatham")
    uid = books.enrolled(900)
    books.tap(uid)
    sell(books, 250, "lunch")
    books.api.post(
        f"/readers/m104/cards/{uid}/debit", json={"amount": 999}, headers={"Idempotency-Key": "no"}
    )
    books.sign_in("desk", "Books")
    page, totals = books.page, books.page.locator(".totals dd")
    books.field("Card").fill(uid)
    books.button("Refresh").click()
    expect(totals).to_contain_text(["¥2.50", "¥9.00", "¥0.00", "2"])
    expect(page.locator(".tills tbody tr")).to_have_text(["north/m104¥2.50¥9.00¥0.00"])
    books.field("Outcome").select_option("not_applied")
    expect(page.locator("td.change")).to_have_text(["Debit ¥9.99"])
    assert page.locator("main").evaluate("(main) => main.scrollWidth") == PHONE["width"]

    books.field("Outcome").select_option("")
    books.field("Card").fill("")
    books.field("To").fill(str(day))
    expect(page.get_by_role("alert")).to_contain_text("not before it")
    expect(totals.first).to_be_hidden()
    books.field("From").fill(str(day))
    expect(totals.first).to_contain_text("¥0.70")
    bars = page.locator(".chart li:has([data-some])")
    labels = bars.evaluate_all("(all) => all.map((bar) => bar.ariaLabel)")
    assert labels == ["12:00 · Sales ¥0.60 · Paid in ¥0.00", "13:00 · Sales ¥0.10 · Paid in ¥0.00"]
    first, second = (bar.locator(".sales").bounding_box()["height"] for bar in bars.all())
    assert first / second == pytest.approx(6, rel=0.02)
    expect(page.locator("td.time")).to_have_count(50)
    books.button("Show more").click()
    expect(page.locator("td.time").nth(69)).to_have_text(f"{day} 12:00:00")
    with page.expect_download() as saved:
        books.button("Export entries").click()
    assert saved.value.suggested_filename == f"history-{day}.csv"
    rows = csv.DictReader(saved.value.path().read_text("utf-8-sig").splitlines())
    assert [row["id"] for row in rows] == [f"'=sale-{number}" for number in range(70)]
