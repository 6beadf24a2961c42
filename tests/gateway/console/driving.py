"""The console in a browser, with the gateway's API at hand to set the scene and check the card."""

import re
import uuid

from playwright.sync_api import expect

from tests.gateway.running import TOKEN, until

PHONE = {"width": 390, "height": 740}
MARKUP = '<img src=x onerror="alert(1)">'
_REPORT_VIOLATIONS = """addEventListener("securitypolicyviolation",
    (event) => console.error(`CSP: ${event.violatedDirective}`))"""


class Console:
    def __init__(self, browser, running, **options):
        self.api, self.base = running.api, running.link.partition("#")[0]
        self._running, self._complaints, self._tolerated = running, [], []
        self.page = page = browser.new_context(**{"locale": "en-GB"} | options).new_page()
        page.add_init_script(_REPORT_VIOLATIONS)
        page.on("console", self._on_message)
        page.on("pageerror", lambda error: self._complaints.append(error.stack))
        page.on("dialog", lambda dialog: self._complaints.append(f"{dialog.type}()"))
        page.on("request", self._on_request)
        self.notices = page.locator(".notices")
        self.heading = page.locator(".heading")
        self.dialog = page.get_by_role("dialog")
        self.stage = page.locator(".stage")
        self.verdict = self.stage.locator("h2")

    def _on_message(self, message):
        if message.type in ("error", "warning"):
            self._complaints.append(f"{message.text} {message.location['url']}")

    def _on_request(self, request):
        if not request.url.removeprefix("blob:").startswith(self.base) or TOKEN in request.url:
            self._complaints.append(f"a request for {request.url}")

    def tolerate(self, *failures):
        """Chromium logs each failed request. These statuses or net errors of the API are meant."""
        self._tolerated += [rf"Failed to load resource: .*{each}.*/api/" for each in failures]

    def close(self):
        complaints = list(self._complaints)
        self.page.context.close()
        return [c for c in complaints if not any(re.match(t, c) for t in self._tolerated)]

    def open(self, reader=None, tab=None):
        self.page.goto(f"{self.base}#token={TOKEN}")
        expect(self.heading).to_be_visible()
        if reader:
            self.choose(reader)
        if tab:
            self.tab(tab)

    def sign_in(self, token, view=None):
        self.page.goto(f"{self.base}#token={token}")
        expect(self.page.locator("[data-state=live]")).to_be_visible()
        if view:
            self.page.get_by_role("navigation").get_by_role("button", name=view).click()

    def choose(self, reader):
        self.page.locator(".readers button", has_text=reader).click()

    def tab(self, name):
        self.page.get_by_role("tab", name=name).click()

    def button(self, name):
        return self.page.get_by_role("button", name=name, exact=True)

    def field(self, label):
        return self.page.locator("label", has=self.page.get_by_text(label, exact=True)).locator(
            "input, select, textarea"
        )

    def block(self, number):
        return self.page.locator(f"#block-{number}")

    def clear(self, reader="m104"):
        bench = f"/readers/{reader}/virtual"
        self.api.delete(f"{bench}/faults")
        for card in self.api.get(bench).json()["cards"]:
            if card["channel"]:
                self.api.delete(f"{bench}/cards/{card['uid']}")
        until(lambda: not self._running.state(reader)["cards"])

    def place(self, kind="classic1k", reader="m104", channel=1):
        """Gives the new card's UID and its path in the API."""
        order = {"type": kind, "channel": channel}
        uid = self.api.post(f"/readers/{reader}/virtual/cards", json=order).json()["cards"][-1][
            "uid"
        ]
        until(lambda: uid in [card["uid"] for card in self._running.state(reader)["cards"]])
        return uid, f"/readers/{reader}/cards/{uid}"

    def tap(self, uid):
        self.clear()
        self.api.post("/readers/m104/virtual/cards", json={"uid": uid})
        until(lambda: self._running.state("m104")["cards"])

    def enrolled(self, amount):
        """The UID of a new card under the scheme, which has left the reader again."""
        self.clear()
        uid, card = self.place()
        headers = {"Idempotency-Key": uuid.uuid4().hex}
        assert self.api.post(f"{card}/enrol", json={"amount": amount}, headers=headers).is_success
        self.clear()
        return uid

    def holds(self, uid):
        """By the card's own memory."""
        self.tap(uid)
        return self.api.get(f"/readers/m104/cards/{uid}/balance").json()["balance"]

    def inject(self, fault):
        assert self.api.post("/readers/m104/virtual/faults", json={"fault": fault}).is_success

    def pay(self, card, kind, amount, id=None):
        headers = {"Idempotency-Key": id or uuid.uuid4().hex}
        return self.api.post(f"{card}/wallet/4/{kind}", json={"amount": amount}, headers=headers)

    def hold(self, pattern):
        """Keeps back the next such request. Gives a function that waits for it."""
        held = []
        self.page.route(pattern, lambda route: held.append(route), times=1)
        return lambda: until(lambda: self.page.wait_for_timeout(10) or held)[0]
