"""The documented Python names. Objects are reached only by the paths that the docs give."""

import asyncio
import enum
import importlib
import inspect
import typing

import cardwire
from tests.released.promises import signature_of
from tests.released.running import in_empty_folder, served_reader

MODULES = {
    "cardwire": "*",
    "cardwire.advic32": "*",
    "cardwire.aio": "*",
    "cardwire.files": "*",
    "cardwire.readers.m104": "M104",
    "cardwire.readers.pcsc": "Pcsc",
    "cardwire.readers.pn532": "PN532",
    "cardwire.readers.rc500": "Rc500 NoCardInField NotAPurse SelectFailed SeveralCards",
    "cardwire.readers.rfid2": "Rfid2 key_id",
    "cardwire.readers.rfid8": "Rfid8 BadChannel BlockForbidden EmptyField ReadFailed "
    "SelectFailed WriteFailed",
    "cardwire.readers.sam9260": "Sam9260 SelfTest key_id",
    "cardwire.tasks.cashbox": "BoxChange CashBox CashBoxError Contents Reason Record State Status "
    "record_at_risk",
    "cardwire.tasks.desfire": "Application Cipher DataFile Desfire FREE Key KeySettings Mode NEVER "
    "RecordFile Rights ValueFile list_applications read_version select_application",
    "cardwire.virtual.handlers": "T0",
    "cardwire.virtual.smartcard": "VirtualCpuCard VirtualSam",
}
# Other classes are handed out by the library, so their constructors are internal.
MADE_BY_USERS = (
    "Apdu Application CashBox DataFile Desfire Journal KeyRing KeySettings RecordFile Rights T0 "
    "ValueFile VirtualCpuCard VirtualSam Wallet"
)
FAMILIES = {
    "m104": "at",
    "pcsc": "",
    "pn532": "",
    "rc500": "",
    "rfid2": "announcement",
    "rfid8": "",
    "sam9260": "read_memory write_memory",
}
READER = "name family abilities info scan scan_all wait watch virtual"
BLOCKING_READER = (
    f"{READER} sam commands load_firmware channels keys trace is_virtual exclusive close __enter__"
)
CARD = "uid type channel read write read_value write_value increment decrement is_present"
BLOCKING_CARD = f"{CARD} copy_value abilities exclusive overwriting"
SMART_CARD = "transmit reset apdu_limit response_limit"
WALLET = "init credit debit balance charge refund replace"
DESFIRE = (
    "select authenticate transaction aid key_number version uid free_memory format applications "
    "application create_application delete_application key_version change_key change_settings "
    "files file create_file change_file delete_file read write value credit debit records append "
    "clear"
)
TOTALS = (
    "issued credited refunded debited moved_in moved_out written_off net changes in_doubt virtual"
)


def describe():
    for path, names in MODULES.items():
        module = importlib.import_module(path)
        yield from _members(path, module, " ".join(module.__all__) if names == "*" else names)
    with in_empty_folder():
        for objects in (
            _readers,
            _cards,
            _smart_cards,
            _desfire,
            _wallet,
            _books,
            _cash_box,
            _diagnostics,
        ):
            for subject, thing, names in objects():
                yield from _members(subject, thing, names)
        yield from asyncio.run(_awaited())
    for family in FAMILIES:
        yield from _reader_commands(family)


def _members(owner, thing, names):
    for name in names.split():
        if hasattr(thing, name):
            for promise in _promises(name, getattr(thing, name), inspect.ismodule(thing)):
                yield f"{owner}.{name}: {promise}"
            if isinstance(members := getattr(thing, name), enum.EnumType):
                for member in members:
                    yield f"{owner}.{name}.{member.name}: equals {member.value!r}"


def _promises(name, value, in_module):
    if inspect.isclass(value):
        yield "class"
        for base in value.__mro__[1:]:
            known = base in (Exception, ValueError, bytes, int, str)
            if known or getattr(cardwire, base.__name__, None) is base:
                yield f"subclass of {base.__name__}"
        if issubclass(value, cardwire.Error):
            yield f"exit status {value.exit_status}"
        if name in MADE_BY_USERS.split():
            yield signature_of(value)
    elif inspect.isroutine(value):
        awaited = inspect.iscoroutinefunction(value) or inspect.isasyncgenfunction(value)
        yield "async " * awaited + signature_of(value)
    elif not in_module:
        yield "attribute"
    elif isinstance(value, tuple):
        yield from (f"has {item!r}" for item in value)
    else:
        yield f"equals {value!r}"


def _reader_commands(family):
    with cardwire.open(f"{family}:sim") as reader:
        for name, method in inspect.getmembers(reader.commands, callable):
            if not name.startswith("_"):
                subject = f"<{family} reader>.commands.{name}"
                yield f"{subject}: {signature_of(method)}"
                reply = typing.get_type_hints(method).get("return")
                for position, field in enumerate(getattr(reply, "_fields", ())):
                    yield f"{subject}().{field}: field {position}"


def _readers():
    for family, own in FAMILIES.items():
        with cardwire.open(f"{family}:sim") as reader:
            yield f"<{family} reader>", reader, f"{BLOCKING_READER} {own}"
    with cardwire.open("m104:sim") as reader:
        virtual = reader.virtual
        yield "<abilities>", reader.abilities, "channels"
        yield "<Tap>", next(iter(reader.watch(1))), "kind card"
        yield (
            "<VirtualReader>",
            virtual,
            "place remove cards insert_sam later restart unplug faults",
        )
        yield "<VirtualReader>.faults", virtual.faults, "add clear struck"
        placed = virtual.cards()[0]
        yield "<placed card>", placed, "image ignores_first_request readable_key_b_works"


def _cards():
    for reader_string, own in (("m104:sim?card=ntag213", ""), ("rc500:sim?card=light", "rights")):
        with cardwire.open(reader_string) as reader:
            card = reader.scan()
            yield f"<{card.type} card>", card, f"{BLOCKING_CARD} {own}"
    with cardwire.open("m104:sim") as reader:
        card = reader.scan()
        yield "<classic1k card>", card, BLOCKING_CARD
        yield "<CardType>", card.type, "label blocks block_size"
        saved = cardwire.dump(card)
        yield "<dump result>", saved, "image missing"
        yield "<CardImage>", saved.image, "type uid get set hex"
        yield "<read_sectors result>", cardwire.read_sectors(card, 1), "image"
        card.write(4, b"sixteen bytes..!")
        differences = cardwire.diff(saved.image, card)
        yield "<diff result>", differences, "blocks"
        yield "<diff result>.blocks[]", differences.blocks[0], "block"
        restored = cardwire.restore(card, saved.image)
        yield "<restore result>", restored, "written skipped missing warnings"
    with cardwire.open("m104:sim", keys=[bytes(6)]) as reader:
        refusal = _raised(cardwire.Refused, reader.scan().read, 4)
        yield "<Refused>", refusal, "message hint exit_status code"


def _smart_cards():
    from cardwire.tasks import desfire

    with cardwire.open("m104:sim?card=desfire") as reader:
        card, apdu = reader.scan(), cardwire.Apdu(0x00, 0x84, le=8)
        yield "<CPU card>", card, f"uid type channel is_present abilities exclusive {SMART_CARD}"
        yield "<Sam>", reader.sam(1), SMART_CARD
        yield "<Apdu>", apdu, "cla ins p1 p2 data le"
        yield "<Response>", card.transmit(apdu), "data status meaning ok check"
        yield "<DESFire version>", desfire.read_version(card), "product storage year"


def _desfire():
    from cardwire.tasks import desfire

    yield "cardwire.tasks.desfire.Key", desfire.Key, "aes factory"
    with cardwire.open("m104:sim?card=desfire") as reader:
        yield "<Desfire>", desfire.Desfire(reader.scan()), DESFIRE
    with cardwire.open("m104:sim?card=cpu-classic1k") as reader:
        yield "<CPU card and Classic>", reader.scan(), "read write transmit"


def _wallet():
    with cardwire.open("m104:sim") as reader, cardwire.Journal("till.sqlite3") as journal:
        wallet, card = cardwire.Wallet(journal, 4), reader.scan()
        yield "<Journal>", journal, "history doubts get settle close __enter__"
        yield "<Wallet>", wallet, f"{WALLET} change recall"
        change = wallet.init(card, 100)
        yield (
            "<Change>",
            change,
            "id uid block kind amount outcome balance settled flagged replayed",
        )
        reader.virtual.faults.add("pull-after-write")
        yield "<ChangeInDoubt>", _raised(cardwire.ChangeInDoubt, wallet.debit, card, 1), "change"


def _books():
    scheme = cardwire.Scheme.new()
    yield "cardwire.Scheme", cardwire.Scheme, "new load"
    yield "<Scheme>", scheme, "save for_till"
    with cardwire.Journal(":memory:") as journal:
        yield "<Journal>", journal, "merge merge_entries report block unblock blocks"
        report = journal.report()
        yield "<Report>", report, "totals by_day by_till by_card problems"
        yield "<Report>.totals", report.totals, TOTALS


def _cash_box():
    with cardwire.open("m104:sim") as depot, cardwire.open("rfid8:sim?card=none") as machine:
        box = cardwire.CashBox(depot.scan())
        yield "<CashBox>", box, "init issue install settle check_in query show"
        box.init(bytes(range(8)))
        change = box.issue(station=1, position=1, currency=1)
        yield "<BoxChange>", change, "uid record previous recovered to_json"
        fields = "operator device currency count amount state status station position time"
        yield "<Record>", change.record, fields
        contents = "uid label record problem check current copies from_image to_json"
        yield "<Contents>", box.show(), contents
        machine.virtual.place(depot.virtual.cards()[0])
        status = cardwire.CashBox(machine.scan()).query()
        yield "<Status>", status, "uid id state device station position to_json"


def _diagnostics():
    message = next(iter(cardwire.decode("rc500", "TX B5 01 00 B4")))
    yield "<Message>", message, "kind name direction code fields status note problems wire"
    yield "<Message>", message, "line offset"
    with served_reader() as reader_string:
        (found,) = cardwire.detect([reader_string.partition(":")[2]])
    yield "<detect result>[]", found, "reader family port baud"


async def _awaited():
    from cardwire import aio

    with cardwire.Journal("till.sqlite3") as journal:
        async with aio.open("m104:sim") as reader:
            tap = await anext(reader.watch(1))
            return [
                *_members("<aio.Reader>", reader, f"{READER} run"),
                *_members("<aio.Tap>", tap, "kind card"),
                *_members("<aio.Card>", tap.card, f"{CARD} transmit reset run"),
                *_members("<aio.Wallet>", aio.Wallet(journal, 4), WALLET),
            ]


def _raised(kind, function, *arguments):
    try:
        function(*arguments)
    except kind as error:
        return error
    raise AssertionError(f"{function.__name__} no longer raises {kind.__name__}")
