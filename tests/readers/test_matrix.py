"""Under every reading, each job works or refuses with the cause, and never does harm."""

import contextlib
import random
from pathlib import Path

import pytest

import cardwire
from cardwire.virtual.faults import FaultKind
from tests.readers.jobs import JOBS, Bench, Unable
from tests.readings import alternatives, mixture, query
from tests.sampling import WHOLE

# Each family with the options of the host.
HOSTS = ["m104", "rfid2", "rfid8", "sam9260", "sam9260?frame=basic", "rc500", "pn532", "pcsc"]
MIXTURES = 100 if WHOLE else 8
FAULTS = [kind for kind in FaultKind if kind is not FaultKind.TEAR]  # which no host can undo

# All else must work. Each of these jobs is refused with these words.
REFUSED = {
    "fast_requests_lost": dict.fromkeys(JOBS, "Switch the reader off and on"),
    "no_anticollision": {"scan all": "several cards"},
    "no_sam_slot_0": {"apdu sam": "no SAM answers in slot 0"},
    "long_select_only_ultralight": {"scan long 1k": "7-byte UID"},
}


def family_of(host):
    return host.partition("?")[0]


def run(host, names, job, fault_seed=None, faults=()):
    family, _, options = host.partition("?")
    virtual = cardwire.simulate(f"{family}?{query(names)}")
    with cardwire.open(f"{family}:sim?{options}", virtual=virtual) as reader:
        if fault_seed is not None:
            blind = "removals_unnoticed" in names and job.startswith("apdu")
            # No host can keep such a reader off a card that comes between two commands.
            unsafe = [FaultKind.SWAP] if "searches_by_itself" in names or blind else []
            virtual.faults.random(fault_seed, 0.06, set(FAULTS).difference(unsafe))
        for fault in faults:
            virtual.faults.add(fault)
        opened_at = virtual.transmissions
        with contextlib.suppress(Unable):
            JOBS[job](Bench(virtual, reader))
        return virtual.transmissions - opened_at


@pytest.mark.sampled(24)
@pytest.mark.parametrize(
    ("host", "name"),
    [(host, name) for host in HOSTS for name in ["", *alternatives(family_of(host))]],
)
def test_every_job_under_one_alternative(host, name):
    names = [name] if name else []
    for job in JOBS:
        cause = REFUSED.get(name, {}).get(job)
        try:
            with pytest.raises(cardwire.Error, match=cause) if cause else contextlib.nullcontext():
                run(host, names, job)
        except Exception as error:
            error.add_note(f"in the job {job!r}")
            raise


@pytest.mark.sampled(32)
@pytest.mark.parametrize("host", HOSTS)
@pytest.mark.parametrize("job", JOBS)
def test_mixtures_work_and_with_faults_do_no_harm(host, job):
    for seed in range(MIXTURES):
        names = mixture(family_of(host), random.Random(f"{job} {seed}"))
        refused = any(job in REFUSED.get(name, ()) for name in names)
        try:
            if seed % 4 == 0 and not refused:
                run(host, names, job)
            with contextlib.suppress(cardwire.Error):
                run(host, names, job, fault_seed=seed)
        except Exception as error:
            error.add_note(f"with seed {seed} and {query(names)}")
            raise


@pytest.mark.sampled(4)
@pytest.mark.parametrize("host", [host for host in HOSTS if host not in ("rfid8", "pcsc")])
@pytest.mark.parametrize("job", ["scan 1k", "keys", "debit with key a"])
def test_one_lost_reply_stops_nothing_where_a_card_ignores_the_first_request(host, job):
    names = [] if host == "pn532" else ["asks_once"]  # a PN532 hides nothing of that
    for step in range(1, run(host, names, job) + 1):
        run(host, names, job, faults=[f"lose-reply@{step}"])


@pytest.mark.parametrize("family", sorted(set(map(family_of, HOSTS))))
def test_every_alternative_is_a_switch_in_a_firmware(family):
    package = Path(cardwire.__file__).parent
    files = [*package.glob("virtual/**/*.py"), *package.glob(f"readers/{family}/**/*.py")]
    source = "".join(file.read_text("utf-8") for file in files)
    assert [name for name in alternatives(family) if f'"{name}"' not in source] == []


def test_a_name_may_have_hyphens_and_a_wrong_one_is_refused():
    firmware = cardwire.simulate("m104?reading=asks-once,needs_mode").firmware
    assert firmware.otherwise == {"asks_once", "needs_mode"}
    with pytest.raises(cardwire.UsageError, match=r"no reading 'runs_resends'.*asks_once"):
        cardwire.simulate("m104?reading=runs_resends")
