import pytest

from cardwire import files
from tests.support import classic, cli
from tests.tasks.bench import rows, tag, with_keys, with_pages

READER = ["-r", "m104:sim?card=tag.nfc"]


@pytest.fixture(autouse=True)
def _saved(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files.save(tag(), "tag.nfc")


@with_keys
def test_format_write_and_read_a_classic(family):
    files.save(classic(seed=1), "card.mfd")
    reader = ["-r", f"{family}:sim?card=card.mfd"]
    assert cli("ndef", "read", "card.mfd").status == cli("ndef", "read", *reader).status == 1
    asked = cli("ndef", "format", *reader)
    assert (asked.status, rows(files.load("card.mfd"))) == (2, rows(classic(seed=1)))
    assert "would be erased" in asked.err
    assert cli("ndef", "format", "--yes", "--json", *reader).json["capacity"] == 716
    assert cli("ndef", "read", *reader).out == "the message is empty\n"
    assert cli("ndef", "write", "--url", "https://example.com", *reader).status == 0
    for source in (["card.mfd"], reader):
        found = cli("ndef", "read", "--json", *source).json
        assert found["message"] == "D1010C55046578616D706C652E636F6D"
        assert found["records"][0]["uri"] == "https://example.com"


@with_pages
def test_an_ultralight_needs_irreversible(family):
    files.save(tag("ultralight"), "plain.mfd")
    reader = ["-r", f"{family}:sim?card=plain.mfd"]
    assert cli("ndef", "format", "--yes", *reader).status == 2
    assert files.load("plain.mfd").hex(3) == "00000000"
    assert cli("ndef", "format", "--irreversible", *reader).status == 0
    assert cli("ndef", "write", "--text", "你好", "--language", "zh-CN", *reader).status == 0
    assert cli("ndef", "read", *reader).out == "text (zh-CN): 你好\n"


def test_text_stays_text():
    cli("ndef", "write", "--text", "[red]a\n\x1b]0;b\x07", *READER)
    assert cli("ndef", "read", "tag.nfc").out == "text (en): [red]a\\n\\x1b]0;b\\x07\n"


def test_a_whole_message_in_hex():
    assert cli("ndef", "write", "--hex", "92 03 01 61 2F 62 FF 50 00 00", *READER).status == 0
    assert cli("ndef", "read", *READER).out == "a/b: FF\nTNF 0: no payload\n"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "one message"),
        (["--text", "a", "--url", "tel:1"], "one message"),
        (["--url", "example.com"], "https://"),
        (["--hex", "D1010C55"], "damaged"),
        (["--text", "x" * 200], "room for 137"),
    ],
)
def test_bad_usage(arguments, cause):
    result = cli("ndef", "write", *arguments, *READER)
    assert (result.status, rows(files.load("tag.nfc"))) == (2, rows(tag()))
    assert cause in result.err
