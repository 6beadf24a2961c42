import pytest

from cardwire import files
from tests.support import classic, cli
from tests.tasks.bench import rows, tag, with_keys, with_pages

READER = ["-r", "m104:sim?card=tag.nfc"]


@pytest.fixture(autouse=True)
def _saved(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files.save(tag(), "tag.nfc")


@pytest.mark.sampled(2)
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
        (["--text", "a", "--title", "b"], "--title must follow a --url"),
        (["--contact", "a", "--phone", "1", "--phone", "2"], "--contact of its own"),
        (["--wifi", "a", "--wifi-password", "short"], "8 to 63"),
        (["--app", "no package"], "org.example.app"),
        (["--vcard", "tag.nfc"], "BEGIN:VCARD"),
        (["--url", "example.com"], "https://"),
        (["--hex", "D1010C55"], "damaged"),
        (["--text", "x" * 200], "room for 137"),
    ],
)
def test_bad_usage(arguments, cause):
    result = cli("ndef", "write", *arguments, *READER)
    assert (result.status, rows(files.load("tag.nfc"))) == (2, rows(tag()))
    assert cause in result.err


def test_several_records_keep_the_order_of_their_options(tmp_path):
    files.save(tag("ntag215"), "tag.nfc", overwrite=True)
    (tmp_path / "desk.vcf").write_text("BEGIN:VCARD\nFN:Desk\nEND:VCARD\n")
    written = cli(
        *("ndef", "write", "--text", "one", "--url", "tel:1", "--text", "two", *READER),
        *("--wifi", "Guest", "--wifi-password", "example-pass", "--wifi", "Free"),
        *("--url", "https://example.org", "--title", "Menu", "--vcard", "desk.vcf"),
        *("--contact", "Lost, found", "--phone", "+1 555 0100", "--app", "org.example.app"),
    )
    assert written.status == 0
    assert cli("ndef", "read", "tag.nfc").out.splitlines() == [
        "text (en): one",
        "URI: tel:1",
        "text (en): two",
        "Wi-Fi network: Guest; security: WPA2; password: example-pass",
        "Wi-Fi network: Free; security: open",
        "smart poster: https://example.org; title: Menu",
        "contact: Desk",
        "contact: Lost, found; phone: +1 555 0100",
        "Android app: org.example.app",
    ]


def test_lock_needs_irreversible():
    assert cli("ndef", "lock", "--yes", *READER).status == 2
    assert rows(files.load("tag.nfc")) == rows(tag())
    assert cli("ndef", "lock", "--irreversible", *READER).status == 0
    assert "read-only" in cli("ndef", "write", "--text", "a", *READER).err


def test_a_wrong_crc_is_a_warning_when_reading_and_an_error_when_writing():
    files.save(classic(), "card.mfd")
    reader = ["-r", "m104:sim?card=card.mfd"]
    cli("ndef", "format", *reader)
    cli("ndef", "write", "--url", "tel:1", *reader)
    cli("write", 1, "00" + files.load("card.mfd").hex(1)[2:], "--key", "FF" * 6, *reader)
    for source in (["card.mfd"], reader):
        found = cli("ndef", "read", *source)
        assert (found.status, found.out) == (0, "URI: tel:1\n")
        assert "warning: the application directory in sector 0 has the CRC 00" in found.err
    assert all(text in cli("show", "card.mfd").out for text in ("URI: tel:1", "CRC 00"))
    refused = cli("ndef", "write", "--text", "a", *reader)
    assert (refused.status, "CRC 00" in refused.err) == (1, True)
