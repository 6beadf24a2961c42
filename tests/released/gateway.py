"""The gateway: its OpenAPI document, and what a running one answers."""

import base64
import json
import time
from concurrent.futures import ThreadPoolExecutor

import httpx

import cardwire
from tests.released.promises import json_members, needs
from tests.released.running import first_line_of, in_empty_folder

READERS = {
    "desk": "m104:sim?card=classic1k:420BC208",
    "machine": "rfid8:sim?card=none",
    "cpu": "rfid2:sim?card=cpu-a:01020304",
    "till": "m104:sim?card=classic1k:0A0B0C0D",
    "spare": "m104:sim?card=classic1k:1A1B1C1D",
    "tag": "m104:sim?card=ntag215:04112233445566",
}
UIDS = {"cpu": "01020304", "till": "0A0B0C0D", "spare": "1A1B1C1D", "tag": "04112233445566"}
READER, CARD = "/readers/{name}", "/readers/{name}/cards/{uid}"
PLACING = {"uid": "420BC208"}
CHARGE, BLOCK = f"{READER}/charge", "/wallet/blocks/{uid}"
RECORDS = [
    {"text": "hello"},
    {"url": "https://example.com", "title": "Menu"},
    {"contact": "Ada", "phone": "1", "email": "ada@example.com", "organisation": "Example"},
    {"wifi": "Guest", "password": "12345678"},
    {"app": "org.example.app"},
]
ISSUE = {"station": 1, "position": 1, "currency": "5"}


def _samples():
    """Reader, method, route, body and any id. They run in order; a card changes readers."""
    blank = cardwire.blank_image(cardwire.CardType.CLASSIC_1K, bytes.fromhex("420BC208"))
    dump = base64.b64encode(cardwire.files.render(blank, "raw")[0]).decode()
    return [
        ("desk", "GET", "/health", None),
        ("desk", "GET", f"{READER}/card", None),
        ("desk", "GET", "/readers", None),
        ("desk", "GET", READER, None),
        ("cpu", "POST", f"{CARD}/apdu", {"apdus": ["0084000008"]}),
        ("cpu", "POST", f"{READER}/sams/1/apdu", {"apdus": ["0084000008"]}),
        ("desk", "POST", f"{CARD}/cashbox/init", {"id": "0102030405060708"}),
        ("desk", "POST", f"{CARD}/cashbox/issue", ISSUE),
        ("desk", "GET", f"{READER}/virtual", None),
        ("machine", "POST", f"{READER}/virtual/cards", PLACING),
        ("machine", "POST", f"{CARD}/cashbox/install", {"station": 1}),
        ("machine", "GET", f"{CARD}/cashbox/status", None),
        ("machine", "POST", f"{CARD}/cashbox/settle", {"count": 2}),
        ("desk", "POST", f"{READER}/virtual/cards", PLACING),
        ("desk", "POST", f"{CARD}/cashbox/checkin", {}),
        ("desk", "GET", f"{CARD}/cashbox", None),
        ("desk", "POST", f"{CARD}/restore", {"file": dump, "force": True}),
        ("desk", "PUT", f"{CARD}/blocks/12", {"data": "AB" * 16}),
        ("desk", "PUT", f"{CARD}/blocks/7", {"data": "AB" * 16}),
        ("desk", "GET", f"{CARD}/blocks/12", None),
        ("desk", "POST", f"{CARD}/ndef/format", {}),
        ("desk", "POST", f"{CARD}/ndef/format", {"force": True}),
        ("desk", "PUT", f"{CARD}/ndef", {"url": "https://example.com"}),
        ("desk", "GET", f"{CARD}/ndef", None),
        ("desk", "POST", f"{CARD}/wallet/60/init", {"amount": 100}),
        ("desk", "POST", f"{CARD}/wallet/60/credit", {"amount": 5}),
        ("desk", "POST", f"{CARD}/wallet/60/debit", {"amount": 30}),
        ("desk", "POST", f"{CARD}/wallet/60/debit", {"amount": 5000}),
        ("desk", "GET", f"{CARD}/wallet/60", None),
        ("desk", "GET", f"{CARD}/memory", None),
        ("desk", "POST", f"{READER}/virtual/faults", {"fault": "pull-after-write"}),
        ("desk", "POST", f"{CARD}/wallet/60/debit", {"amount": 1}),
        ("desk", "GET", "/wallet/history", None),
        ("desk", "GET", "/wallet/doubts", None),
        ("desk", "GET", "/wallet/report", None),
        ("desk", "DELETE", CHARGE, None, "debit-1"),
        ("desk", "POST", "/wallet/settle", {"id": "debit-1", "applied": True}),
        ("desk", "GET", f"{READER}/card", None),
        ("cpu", "DELETE", f"{READER}/virtual/cards/{{uid}}", None),
        ("desk", "DELETE", f"{READER}/virtual/faults", None),
        ("tag", "PUT", f"{CARD}/ndef", {"records": RECORDS}),
        ("tag", "GET", f"{CARD}/ndef", None),
        ("tag", "POST", f"{CARD}/ndef/lock", {}),
        ("tag", "POST", f"{CARD}/ndef/lock", {"irreversible": True}),
        ("till", "GET", "/me", None),
        ("till", "POST", f"{CARD}/enrol", {"amount": 1000}),
        ("till", "POST", f"{CARD}/credit", {"amount": 50}),
        ("till", "POST", f"{CARD}/debit", {"amount": 250}),
        ("till", "POST", CHARGE, {"amount": 120}, "tea"),
        ("till", "DELETE", CHARGE, None, "tea"),
        ("till", "POST", CHARGE, {"amount": 9000, "wait": 0.3}),
        ("machine", "POST", CHARGE, {"amount": 2, "wait": 0}),
        ("till", "GET", "/wallet/changes/tea", None),
        ("till", "GET", "/wallet/changes/unknown", None),
        ("till", "POST", f"{CARD}/refund", {"id": "tea"}),
        ("till", "GET", f"{CARD}/balance", None),
        ("till", "PUT", BLOCK, {"reason": "lost"}),
        ("till", "DELETE", BLOCK, None),
        ("spare", "POST", f"{CARD}/replace", {"lost": UIDS["till"]}),
        ("till", "GET", "/wallet/blocks", None),
        ("till", "GET", "/wallet/history", None),
    ]


def describe():
    readers = " ".join(f"-r {name}={reader}" for name, reader in READERS.items())
    serve = f"serve --port 0 --journal j.sqlite3 --scheme site.scheme {readers}"
    with in_empty_folder():
        cardwire.Scheme.new().save("site.scheme")
        with first_line_of(serve) as link, _client(link) as api:
            yield from routes(api.get("/openapi.json").json())
            _wait_for_cards(api)
            for sample in _samples():
                yield from _answer(api, *sample)
            yield from _cancelled_charge(api)
            yield from _answer(
                api, "cpu", "POST", f"{READER}/virtual/faults", {"fault": "unplug=600"}
            )
            yield from _events(api)
            yield from _answer(api, "cpu", "GET", "/health", None)
            yield from _answer(api, "cpu", "GET", f"{READER}/card", None)


def _client(link):
    base, _, token = link.partition("#token=")
    headers = {"Authorization": f"Bearer {token}"}
    return httpx.Client(base_url=f"{base}api", headers=headers, trust_env=False, timeout=30)


def routes(document):
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            route = f"{method.upper()} {path}"
            parameters = {
                f"{each['in']}.{each['name']}": each for each in operation.get("parameters", ())
            }
            required = [name for name, each in parameters.items() if each["required"]]
            for name, each in parameters.items():
                yield from _accepted(f"{route} {name}", each["schema"], document)
            if body := operation.get("requestBody"):
                required += ["body"] * body.get("required", False)
                schema = body["content"]["application/json"]["schema"]
                yield from _accepted(f"{route} body", schema, document)
            yield needs(route, required)


def _accepted(subject, schema, document):
    if "default" in schema:
        yield f"{subject}: defaults to {json.dumps(schema['default'])}"
    if "$ref" in schema:
        schema = document["components"]["schemas"][schema["$ref"].rpartition("/")[2]]
    if "type" in schema:
        yield f"{subject}: takes {schema['type']}"
    for choice in schema.get("enum", ()):
        yield f"{subject}: takes {json.dumps(choice)}"
    for alternative in schema.get("anyOf", ()):
        yield from _accepted(subject, alternative, document)
    if "items" in schema:
        yield from _accepted(f"{subject}[]", schema["items"], document)
    if "properties" in schema:
        yield needs(subject, schema.get("required", ()))
        for name, member in schema["properties"].items():
            yield from _accepted(f"{subject}.{name}", member, document)


def _wait_for_cards(api):
    deadline = time.monotonic() + 30
    while not all(
        reader["state"] == "online" and (reader["cards"] or reader["name"] == "machine")
        for reader in api.get("/readers").json()
    ):
        assert time.monotonic() < deadline, "the gateway's readers never came online"
        time.sleep(0.02)


def _answer(api, name, method, route, body, key=None):
    path = route.format(name=name, uid=UIDS.get(name, "420BC208"))
    if not key and body and "amount" in body:
        key = f"{route.rpartition('/')[2]}-{body['amount']}"
    headers = {"Idempotency-Key": key} if key else {}
    response = api.request(method, path, json=body, headers=headers)
    subject = f"{method} /api{route} -> {response.status_code}"
    yield from json_members(subject, response.json()) if response.content else [f"{subject}: empty"]


def _cancelled_charge(api):
    """An id is open only while its charge waits, which takes a second connection."""
    with ThreadPoolExecutor(1) as threads:
        charge = threads.submit(list, _answer(api, "desk", "POST", CHARGE, {"amount": 3}, "soup"))
        while api.get("/wallet/changes/soup").status_code != 202 and not charge.done():
            time.sleep(0.01)
        yield from _answer(api, "desk", "GET", "/wallet/changes/soup", None)
        yield from _answer(api, "desk", "DELETE", CHARGE, None, "soup")
        yield from charge.result()


def _events(api):
    awaited = {
        "online",
        "offline",
        "arrived",
        "left",
        "change",
        "change (failed)",
        "refused",
        "trace",
    }
    deadline = time.monotonic() + 30
    with api.stream("GET", "/events?trace=till", headers={"Last-Event-ID": "0"}) as response:
        for line in response.iter_lines():
            if line.startswith("data: "):
                event = json.loads(line.removeprefix("data: "))
                kind = event["event"]
                if kind == "change" and event["outcome"] != "applied":
                    kind = "change (failed)"
                if kind in awaited:
                    awaited.remove(kind)
                    yield from json_members(f"GET /api/events -> {kind}", event)
                    if awaited == {"trace"}:  # which is not kept for a client that comes later
                        api.get(f"/readers/till/cards/{UIDS['till']}/balance")
            if not awaited or time.monotonic() > deadline:
                return
