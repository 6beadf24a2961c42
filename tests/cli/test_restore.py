import os
import subprocess

import pytest

from cardwire import CardType, files
from tests.support import CARDWIRE, classic, cli, needs_pty, protect
from tests.tasks.bench import data_of, every_family, rows, with_keys

READER = "m104:sim?card=card.mfd"


@pytest.fixture(autouse=True)
def source(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    source = protect(classic(seed=1), 3)
    files.save(source, "saved.mct")
    files.save(classic(), "card.mfd")
    return source


def on_card():
    return rows(files.load("card.mfd"))


@pytest.mark.sampled(2)
@every_family
def test_data_only_by_default(family, source):
    result = cli("restore", "saved.mct", "-r", f"{family}:sim?card=card.mfd", "--yes", "--json")
    assert result.status == bool(result.json["missing"])
    assert result.json["written"][-1] == 62
    assert data_of(files.load("card.mfd")) == data_of(source)
    assert on_card()[15] == classic().hex(15)


@pytest.mark.sampled(2)
@with_keys
def test_a_dry_run_a_pull_and_a_second_run(family, source):
    command = ["restore", "saved.mct", "--trailers", "-r"]
    reader = f"{family}:sim?card=card.mfd"
    assert cli(*command, reader, "--dry-run").out.startswith("would write 48 blocks")
    assert on_card() == rows(classic())
    pulled = cli(*command, f"{reader}&fault=pull-after-write@1%2B20")
    assert (pulled.status, pulled.out) == (3, "")
    assert "run the restore again" in pulled.err
    assert cli(*command, reader).status == 0
    assert on_card() == rows(source)


def test_yes_does_not_imply_irreversible():
    final = protect(classic(), 3, (2, 2, 2, 7))
    files.save(final, "final.mfd")
    command = ["restore", "final.mfd", "--trailers", "--yes", "-r", READER]
    assert (cli(*command).status, on_card()) == (2, rows(classic()))
    assert (cli(*command, "--irreversible").status, on_card()) == (0, rows(final))


def test_a_damaged_file_or_the_wrong_size_writes_nothing(tmp_path):
    (tmp_path / "cut.mct").write_bytes((tmp_path / "saved.mct").read_bytes()[:-9])
    files.save(classic(CardType.CLASSIC_4K, seed=2), "large.mfd")
    for name in ("cut.mct", "large.mfd"):
        assert cli("restore", name, "--yes", "-r", READER).status == 2
    assert on_card() == rows(classic())


@needs_pty
@pytest.mark.parametrize(("answer", "status"), [(b"y\n", 0), (b"n\n", 1)])
def test_a_question_on_a_terminal(answer, status):
    files.save(classic(CardType.MINI, seed=3), "mini.mfd")
    ours, theirs = os.openpty()
    os.write(ours, answer)
    command = [*CARDWIRE, "restore", "mini.mfd", "-r", READER]
    done = subprocess.run(command, stdin=theirs, capture_output=True, text=True, timeout=60)
    os.close(ours)
    os.close(theirs)
    assert "Mini, but the card is a MIFARE Classic 1K. Go ahead?" in done.stderr
    assert (done.returncode, on_card() == rows(classic())) == (status, bool(status))
