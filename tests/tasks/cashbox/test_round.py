"""A box's round through the Python API, with whatever can go wrong on the way."""

from datetime import datetime
from decimal import Decimal

import pytest

import cardwire
from cardwire.host.card_objects.classic.cashbox_guard import record_at_risk
from cardwire.readers import family_names
from cardwire.tasks.cashbox import CashBox, CashBoxError, Contents, Reason, State
from cardwire.virtual.faults import ON_WRITE, Fault, FaultKind
from tests.host.recovery_suite import CARD_STAYS
from tests.readers.rfid8.packets import ISSUED, acked, box, copies, packet, record
from tests.support import H, classic, protect, scripted

BOX_ID, LATER = H("0102030405060708"), datetime(2011, 12, 14, 6)
STEPS = {
    State.IN_STORE: lambda b: b.issue(station=231, position=1, currency="0.5", time=LATER),
    State.ISSUED: lambda b: b.install(station=231, operator=5678, time=LATER),
    State.INSTALLED: lambda b: b.settle(count=200, operator=5678, time=LATER),
    State.SETTLED: lambda b: b.check_in(time=LATER),
}


def on(family, image, sim=""):
    virtual = cardwire.simulate(f"{family}?{sim}", image)
    return cardwire.open(f"{family}:sim", virtual=virtual)


def box_in(state, spare="A"):
    now = record(state=f"{state:02X}")
    return box(now) if spare == "A" else box(now, record(state="00", mark="000000"))


def standing(image):
    return Contents.from_image(image).record


@pytest.mark.parametrize("depot", [name for name in family_names() if name != "rfid8"])
def test_two_rounds_with_any_reader_at_the_depot(depot):
    image = classic()
    with on(depot, image) as store, on("rfid8", image) as machine:
        at_depot, at_work = CashBox(store.scan()), CashBox(machine.scan())
        at_depot.init(BOX_ID, time=datetime(2011, 12, 13, 14, 15, 16))
        assert image.get(2) == H("0102030405060708 20111213141516 00")
        for currency, amount in (("0.1", Decimal("799.9")), (100, 799900)):
            issued = at_depot.issue(station=231, position=1, currency=currency, count=3).record
            assert at_work.query().to_json() == {
                "uid": "420BC208",
                "id": "0102030405060708",
                "state": "issued",
                "device": "05060708",
                "station": 231,
                "position": 1,
            }
            installed = at_work.install(station=231, operator=7)
            assert (installed.previous, installed.record) == (issued, standing(image))
            assert at_work.settle(count=7999, amount=amount).record == standing(image)
            back = at_depot.check_in()
            assert (back.previous.amount, standing(image).state) == (amount, State.IN_STORE)
        with pytest.raises(cardwire.Unsupported, match="Any reader can issue"):
            at_depot.query()


def test_issue_writes_the_manuals_layout_on_a_card_from_the_maker():
    with on("rfid8", image := box(bytes(32))) as reader:
        CashBox(reader.scan()).issue(
            station=231,
            position=1,
            currency=5,
            count=124,
            device=H("0A0B0C0D"),
            operator=1234,
            time=datetime(2011, 12, 13, 14, 15, 16),
        )
    assert copies(image) == (ISSUED, ISSUED)


def test_cards_that_are_no_boxes_are_left_alone():
    for image in (classic(), classic(seed=1)):
        before = image.to_bytes()
        with on("rfid8", image) as reader:
            cashbox = CashBox(reader.scan())
            for step in STEPS.values():
                with pytest.raises((cardwire.BadData, CashBoxError)):
                    step(cashbox)
            with pytest.raises(cardwire.Unsupported, match="cannot write block 2"):
                cashbox.init(BOX_ID)
        assert image.to_bytes() == before
    with on("m104", "ultralight") as reader, pytest.raises(cardwire.Unsupported):
        CashBox(reader.scan())


def test_init_overwrites_only_when_told_to():
    with on("m104", image := box(ISSUED, record(mark="000009"))) as reader:
        with pytest.raises(cardwire.Protected):
            CashBox(reader.scan()).init(BOX_ID)
        assert copies(image)[0] == ISSUED
        assert CashBox(reader.scan()).init(BOX_ID, overwrite=True).record == standing(image)


@pytest.mark.parametrize("state", State)
def test_only_the_next_step_is_taken(state):
    with on("rfid8", image := box_in(state)) as reader:
        for step in (STEPS[other] for other in State if other != state):
            with pytest.raises(CashBoxError) as caught:
                step(CashBox(reader.scan()))
            assert caught.value.code == Reason.WRONG_STATE
    assert copies(image) == copies(box_in(state))


def test_an_unsettled_box_can_be_taken_back_on_purpose():
    with on("rfid8", box_in(State.INSTALLED)) as reader:
        assert CashBox(reader.scan()).check_in(unsettled=True).previous.state is State.INSTALLED


@pytest.mark.parametrize(
    "wrong",
    [
        {"count": 8000},
        {"count": -1},
        {"amount": 999},
        {"amount": 1000.0},
        {"currency": 2},
        {"currency": 10},
        {"operator": 10**8},
    ],
)
def test_what_the_reader_would_refuse_is_not_sent(wrong):
    ran = []
    with on("rfid8", box_in(State.INSTALLED)) as reader:
        reader.virtual.firmware.log = lambda event: ran.append(event.name)
        with pytest.raises((cardwire.UsageError, CashBoxError)):
            CashBox(reader.scan()).settle(**{"count": 200} | wrong)
    assert set(ran) <= {"read", "status"}


@pytest.mark.parametrize(
    ("wrong", "code"),
    [
        ({"station": 232}, 0x01),
        ({"position": 2}, 0x02),
        ({"device": bytes(4)}, 0x06),
        ({"time": datetime(2011, 1, 1)}, 0x0E),
    ],
)
def test_the_reader_compares_the_rest_with_the_box(wrong, code):
    with on("rfid8", box_in(State.INSTALLED)) as reader, pytest.raises(CashBoxError) as caught:
        CashBox(reader.scan()).settle(count=200, **wrong)
    assert caught.value.code == code


@pytest.mark.parametrize(
    ("code", "words"),
    list(
        enumerate(
            [
                "another station",
                "another position",
                "which copy",
                "stage of its round",
                "fails its check",
                "device ID",
                "read or written",
                "reader's key",
                "another currency",
                "amount is not",
                "count is not",
                "currency is unknown",
                "fraction bit",
                "time is invalid",
                "its manual lacks",
            ],
            1,
        )
    ),
)
def test_each_error_code_is_explained(code, words):
    exchange = packet(f"2F 01 29 00 {ISSUED.hex()}", 37), acked(f"2F 01 29 {code:02X}", 37)
    with scripted("rfid8", exchange) as reader, pytest.raises(CashBoxError, match=words) as caught:
        reader.commands.settle(1, ISSUED)
    assert caught.value.code == code


def test_the_check_can_be_replaced():
    def check(data):
        return (sum(data) + 1).to_bytes(2)

    image = classic()
    with on("m104", image) as store, on("rfid8", image) as machine:
        machine.virtual.firmware.check = check
        CashBox(store.scan(), check=check).init(BOX_ID)
        for step in STEPS.values():
            step(CashBox(machine.scan(), check=check))
    assert standing(image) is None
    assert Contents.from_image(image, check).record.count == 200


def attempt(state, spare, *faults, sim=""):
    """Take the next step under faults: its outcome, the card, and the host's transmissions."""
    with on("rfid8", image := box_in(state, spare), sim) as reader:
        virtual, cashbox = reader.virtual, CashBox(reader.scan())
        start = virtual.transmissions
        for fault in faults:
            virtual.faults.add(fault)
        try:
            outcome = STEPS[state](cashbox)
        except cardwire.Error as error:
            outcome = error
        return outcome, image, virtual.transmissions - start


@pytest.mark.sampled(2)
@pytest.mark.parametrize("spare", "AB")
@pytest.mark.parametrize("state", State)
def test_a_card_pulled_at_any_point_keeps_the_old_record_or_the_new(state, spare):
    change, _, steps = attempt(state, spare)
    points = [Fault(kind, skip=write) for kind in ON_WRITE for write in (0, 1)]
    points += [Fault(k, n) for k in (FaultKind.PULL, FaultKind.SWAP) for n in range(1, steps + 1)]
    for fault in points:
        outcome, image, _ = attempt(state, spare, fault)
        now = standing(image)
        if fault.kind in ON_WRITE:
            done = (fault.kind, fault.skip) == (FaultKind.PULL_AFTER_WRITE, 1)
            assert now == (change.record if done else change.previous), fault
        if isinstance(outcome, cardwire.InDoubt):
            assert now in (change.previous, change.record), fault
        elif isinstance(outcome, cardwire.Error):
            assert isinstance(outcome, cardwire.CardGone), (fault, outcome)
            assert now == change.previous, fault
        else:
            assert now == change.record, fault
        if now == change.previous:
            with on("rfid8", image) as reader:
                assert STEPS[state](CashBox(reader.scan())).record == standing(image)


@pytest.mark.sampled(6)
@pytest.mark.parametrize("kind", CARD_STAYS)
@pytest.mark.parametrize("state", [State.ISSUED, State.INSTALLED])
def test_any_one_fault_on_the_line_is_got_over(state, kind):
    change, expected, steps = attempt(state, "A")
    for fault in (Fault(kind, n, skip=skip) for n in range(1, steps + 1) for skip in (0, 1)):
        outcome, image, _ = attempt(state, "A", fault)
        assert not isinstance(outcome, Exception), (fault, outcome)
        assert (outcome.previous, outcome.record) == (change.previous, change.record), fault
        assert copies(image) == copies(expected), fault


@pytest.mark.parametrize(("state", "name"), [(1, "install"), (2, "settle")])
@pytest.mark.parametrize(
    ("fault", "recovered"),
    [("lose-reply@{}", True), ("lose-request@{}", False), ("pull-after-write=0.05@{}+1", True)],
)
def test_what_really_happened_is_reported(state, name, fault, recovered):
    outcome, image, _ = attempt(State(state), "A", fault.format(name), sim="timing=real")
    assert (outcome.recovered, outcome.record) == (recovered, standing(image))


@pytest.mark.parametrize("seed", range(40))
def test_under_random_faults_no_answer_is_a_lie(seed):
    state = State(1 + seed % 2)
    change, *_ = attempt(state, "A")
    sim = f"timing={'real' if seed % 4 > 1 else 'instant'}"
    outcome, image, _ = attempt(state, "A", f"random:seed={seed},rate=0.3", sim=sim)
    if isinstance(outcome, cardwire.InDoubt):
        assert standing(image) in (change.previous, change.record)
    elif isinstance(outcome, cardwire.Error):
        assert standing(image) == change.previous
    else:
        assert standing(image) == outcome.record == change.record


def test_a_card_that_cannot_be_written_is_reported_as_unchanged():
    with (
        on("rfid8", protect(box(), 1, key_a=b"\xff" * 6)) as reader,
        pytest.raises(CashBoxError, match=r"unchanged.*error 07"),
    ):
        CashBox(reader.scan()).install(station=231)


def test_installing_a_box_that_was_swapped_in_is_reported():
    with on("rfid8", ours := box()) as reader:
        virtual, cashbox = reader.virtual, CashBox(reader.scan())
        other, install = box(uid=H("1A2B3C4D")), virtual.firmware.install

        def swap_first(*fields):
            field = virtual.firmware.fields[1]
            field.cards[:] = cardwire.simulate("rfid8", other).cards()
            return install(*fields)

        virtual.firmware.install = swap_first
        with pytest.raises(cardwire.InDoubt, match="installation went to card 1A2B3C4D"):
            cashbox.install(station=231)
    assert (standing(ours).state, standing(other).state) == (State.ISSUED, State.INSTALLED)


@pytest.mark.parametrize(
    ("family", "image", "blocks", "at_risk", "looks"),
    [
        ("rfid8", box(), [5], True, True),
        ("rfid8", box(), range(8, 11), True, True),
        ("rfid8", box(ISSUED, bytes(32)), [8, 9], False, True),
        ("rfid8", classic(seed=1), range(64), False, True),
        ("rfid8", protect(box(), 1), [4], False, True),
        ("rfid8", box(), [6, 10, 12], False, False),
        ("m104", box(), [4], True, True),
    ],
)
def test_record_at_risk(family, image, blocks, at_risk, looks):
    with on(family, image) as reader:
        card, start = reader.scan(), reader.virtual.transmissions
        assert record_at_risk(card, iter(blocks)) is at_risk
        assert (reader.virtual.transmissions > start) is looks


def test_a_time_with_an_offset_is_stored_as_local_time():
    moment = datetime.fromisoformat("2011-12-14T06:00:00+11:17")
    with on("m104", classic()) as reader:
        stored = CashBox(reader.scan()).init(BOX_ID, time=moment).record.time
    assert stored.astimezone() == moment
