"""Bugs that the soak's checker must catch. Each is one edit to the wallet's own source."""

import functools
import inspect
import pkgutil
import textwrap

import pytest

from tests.sampling import WHOLE
from tests.wallet import simulation
from tests.wallet.site import day
from tests.wallet.terminal import Violation

SEEDS = range(40)

# name: where, the text, and what takes its place
ON_BOTH = {
    "synchronous = OFF": ("store:Store._prepare", "synchronous = FULL", "synchronous = OFF"),
    "no intent before the write": (
        "wallet:Wallet._try",
        "intent = self._ledger.save(intent)",
        "pass",
    ),
    "a doubt passes for not applied": (
        "wallet:Wallet._judge_now",
        'ChangeInDoubt(self._record(intent, "in_doubt", error.message))',
        "error",
    ),
    "doubts wait": ("visit:Visit.open", "self.settle_own()", "pass"),
    "a repeat looks new": ("wallet:Wallet.carry_out", "replayed=True", "replayed=False"),
    "a settled repeat pays again": ("wallet:Wallet.carry_out", "if earlier and (", "if 0 and ("),
}
ON_PLAIN = {
    "overdraft": ("wallet:Wallet._refusal", "intent.after < 0", "intent.after < -99"),
    "no backup": ("purses.plain:PlainPurse._back_up", "wanted is None or", "True or"),
    "another block is written": (
        "purses.plain:PlainPurse.finish",
        "self._back_up()",
        "self._card.write(6, bytes(range(16)))",
    ),
    "our own tear is blamed on another tool": (
        "purses.torn:objection",
        "each.after for each in tries",
        "each.before for each in tries",
    ),
}
ON_A_SCHEME = {
    "tags repeat": ("purses.recorded:new_tag", "os.urandom(TAG_SIZE)", "bytes(TAG_SIZE)"),
    "a doubt is judged by the balance": (
        "purses.recorded:RecordedPurse.judge",
        "own in self.records",
        "own.balance == self.balance",
    ),
    "a doubt that has left the card is guessed": (
        "purses.recorded:RecordedPurse.judge",
        "if taken or",
        "if True or",
    ),
    "only the newest record settles a doubt": (
        "purses.ring:RingPurse._take_in",
        "tuple(found)",
        "tuple(found[-1:])",
    ),
    "no MAC": ("purses.ring:RingPurse._decode", " and self._encode(record) == block", ""),
    "a torn block is an accusation": ("purses.ring:RingPurse._take_in", "whole[1:] if", "whole if"),
    "the newest record is overwritten": (
        "purses.ring:_slot_of",
        "(record.sequence - 1) % _SLOTS",
        "min(record.sequence - 1, _SLOTS - 1)",
    ),
    "no limit": ("wallet:Wallet._refusal", "> self.layout.limit", "> 2**24"),
    "old cards are taken": ("evidence:contradiction", "> newest", "> newest + 99"),
    "a reading is forgotten": ("visit:Visit.open", "(reading or doubts)", "doubts"),
    "blocks are ignored": ("wallet:Wallet._refusal", "if why :=", "if why := None and"),
    "blocks are not merged": ("merge:_entries_of", '("notes", "changes")', '("changes",)'),
    "another till's id counts as ours": ("ledger:Ledger.get", "own AND id", "id"),
    "copies of a journal give equal names": (
        "ledger:_new_name",
        '{stamp:0{_STAMP_DIGITS}x}{os.urandom(8).hex()}"',
        "{db.execute('SELECT revision FROM identity').fetchone()[0]:030x}\"",
    ),
    "a merge keeps the verdict that came first": ("merge:_join", "ledger.amend(db, entry)", "pass"),
    "a merge settles nothing": ("evidence:_decided", "if known and", "if False and"),
    "a merge settles by number alone": ("evidence:_decided", "own in known", "known"),
    "forks go unreported": ("problems:_gaps_and_forks", "if forks:", "if False:"),
    "a moved balance is lost": ("orders:_movable_balance", "return balance", "return 0"),
    "a refund is paid again": (
        "ledger:Ledger.refund_of",
        "outcome != 'not_applied'",
        "outcome = 'in_doubt'",
    ),
}
ON_A_DESFIRE = {
    "the balance and its record are committed apart": (
        "purses.desfire.purse:DesfirePurse._transact",
        "with desfire.transaction():",
        "if True:",
    ),
    "a lost reply to the commit passes for not applied": (
        "purses.desfire.purse:DesfirePurse.commit",
        "raise Unproven(failure)",
        "raise Refused('lost')",
    ),
    "a forged record passes for the balance": (
        "purses.desfire.purse:DesfirePurse._take_in",
        "elif self._value !=",
        "elif False and self._value !=",
    ),
    "a till's file credits": ("scheme:Scheme.for_till", "[DESFIRE_DEBIT,", "[DESFIRE_CREDIT,"),
}
RUNS = {"plain": simulation.run, "scheme": day.run, "desfire": day.run_mixed}
BUGS = [
    *(("desfire", name) for name in ON_A_DESFIRE),
    *(("plain", name) for name in ON_BOTH | ON_PLAIN),
    *(("scheme", name) for name in ON_BOTH | ON_A_SCHEME),
]
SHOWN_BY_READS = {"a reading is forgotten"}  # on a usual day, the next payment hides it
SAMPLE = [("plain", "overdraft"), ("scheme", "no intent before the write")]


def plant(monkeypatch, name):
    place, old, new = (ON_BOTH | ON_PLAIN | ON_A_SCHEME | ON_A_DESFIRE)[name]
    function = pkgutil.resolve_name(f"cardwire.wallet.{place}")
    source = textwrap.dedent(inspect.getsource(function))
    assert source.count(old) == 1, f"{place} has changed: plant {name!r} anew"
    exec(source.replace(old, new), function.__globals__, edited := {})
    monkeypatch.setattr(function, "__code__", edited[function.__name__].__code__)


@functools.cache
def run_unharmed(run, seed):
    """A seed that fails without the bug would prove nothing."""
    run(seed)


def test_each_bug_can_still_be_planted(monkeypatch):
    for _, name in BUGS:
        plant(monkeypatch, name)
        monkeypatch.undo()


@pytest.mark.parametrize(("purse", "name"), BUGS if WHOLE else SAMPLE)
def test_the_checker_catches(monkeypatch, purse, name):
    plant(monkeypatch, name)
    run = RUNS[purse]
    if name in SHOWN_BY_READS:
        run = functools.partial(run, reads=1500)
    for seed in SEEDS:
        try:
            run(seed)
        except Violation:
            break
    else:
        pytest.fail("no run noticed it")
    monkeypatch.undo()
    run_unharmed(run, seed)
