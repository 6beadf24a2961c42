from pathlib import Path

import pytest

from cardwire import files
from tests.support import KEY_A, classic, cli, protect
from tests.tasks.bench import data_of, every_family, rows, with_keys

READER = "m104:sim?card=card.mfd"


@pytest.fixture(autouse=True)
def image(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    image = protect(classic(seed=1), 15)
    files.save(image, "card.mfd")
    return image


@with_keys
def test_with_a_dump_as_the_keys(family, image):
    result = cli("dump", "out.nfc", "-r", f"{family}:sim?card=card.mfd", "--keys", "card.mfd")
    assert result == (0, "wrote MIFARE Classic 1K 420BC208 to out.nfc\n", "")
    assert rows(files.load("out.nfc")) == rows(image)


@every_family
def test_a_partial_dump_is_saved_and_says_what_is_missing(family, image):
    result = cli("dump", "out.mct", "-r", f"{family}:sim?card=card.mfd", "--json")
    assert (result.status, result.json["missing"][0]) == (1, "sector 15: no key opens it")
    assert "missing: sector 15" in result.err
    saved = files.load("out.mct")
    assert (data_of(saved, range(60)), saved.get(60)) == (data_of(image, range(60)), None)


def test_an_unknown_key_in_a_raw_file_is_a_warning():
    result = cli("dump", "out.bin", "-r", READER, "--key", "FF" * 6, "--key", KEY_A.hex(":"))
    assert result.status == 1
    assert "warning: a raw dump cannot mark unknown bytes, so 6 in block 63" in result.err


def test_an_old_file_outlives_a_refusal_and_a_card_that_stays_closed():
    Path("old.mfd").write_bytes(b"precious")
    assert cli("dump", "old.mfd", "-r", READER).status == 2
    assert cli("dump", "old.mfd", "-r", READER, "--yes", "--key", "01" * 6).status == 1
    assert cli("dump", "old.mfd", "-r", f"{READER}&fault=pull@30", "--yes").status == 3
    assert Path("old.mfd").read_bytes() == b"precious"


def test_a_card_without_memory():
    result = cli("dump", "out.mfd", "-r", "m104:sim?card=cpu-a")
    assert (result.status, Path("out.mfd").exists()) == (1, False)
    assert "cardwire apdu" in result.err


@pytest.mark.parametrize(
    "name", ["ultralight", "ultralight21", "ntag203", "ultralightc", "ntag213", "ntag216"]
)
def test_a_reader_whose_pages_end_at_40_does_not_take_a_tag_for_a_shorter_one(name, tmp_path):
    result = cli("dump", tmp_path / "tag.nfc", "--json", "-r", f"sam9260:sim?card={name}")
    assert result.json["type"] == name
    assert result.status == (1 if name == "ntag216" else 0)
