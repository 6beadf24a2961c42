import pytest

from cardwire import files
from tests.support import H, classic, cli, protect
from tests.tasks.bench import every_family, tag


@pytest.fixture(autouse=True)
def _saved(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files.save(classic(), "a.mfd")


def test_the_format_makes_no_difference():
    files.save(classic(), "b.nfc")
    assert cli("diff", "a.mfd", "b.nfc")[:2] == (0, "no differences\n")


def test_data_keys_and_unknown_bytes():
    other = protect(classic(), 1)
    other.set(4, b"\xab", slice(1, 2))
    other.set(8, None)
    other.set(9, None)
    files.save(other, "b.mct")
    result = cli("diff", "a.mfd", "b.mct")
    assert result.status == 1
    assert result.out.splitlines() == [
        "- a.mfd",
        "+ b.mct",
        "block 4",
        "  - 00000000000000000000000000000000",
        "  + 00AB0000000000000000000000000000",
        "block 7 (trailer)",
        "  - FFFFFFFFFFFFFF078069FFFFFFFFFFFF",
        "  + A1A2A3A4A5A678778869B1B2B3B4B5B6",
        "blocks 8-9: unknown in b.mct",
    ]
    found = cli("diff", "a.mfd", "b.mct", "--json", "--data-only").json
    assert found["same"] is False
    assert {each["block"]: each["certain"] for each in found["blocks"]} == {
        4: True,
        8: False,
        9: False,
    }


def test_cards_of_different_kinds():
    files.save(tag(), "b.nfc")
    result = cli("diff", "a.mfd", "b.nfc", "--json")
    assert (result.status, result.json["blocks"]) == (1, [])
    assert result.json["identity"]["type"] == ["classic1k", "ntag213"]


@every_family
def test_a_file_and_another_card_with_the_same_data(family):
    files.save(classic(uid=H("01020304")), "b.mfd")
    reader = f"{family}:sim?card=b.mfd"
    result = cli("diff", "a.mfd", "-r", reader)
    assert result.status == 1
    assert "UID\n  - 420BC208\n  + 01020304\nblock 0 (manufacturer)" in result.out
    assert cli("diff", "a.mfd", "-r", reader, "--data-only")[:2] == (0, "no differences\n")


def test_trouble_is_not_a_difference():
    assert cli("diff", "a.mfd", "missing.mfd").status == 2
    assert cli("diff", "a.mfd").status == 2
    assert cli("diff", "a.mfd", "-r", "m104:sim?card=none").status == 3
