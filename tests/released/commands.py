"""The command line: what it accepts, and what it prints with --json."""

import contextlib
import io
import json
import signal
import socket
from unittest import mock

import typer

from cardwire.cli import main
from tests.released.promises import json_members, needs
from tests.released.running import first_line_of, in_empty_folder, served_reader

FAMILIES = ("m104", "pcsc", "pn532", "rc500", "rfid2", "rfid8", "sam9260")
CARD, BOX, MACHINE = "m104:sim?card=card.nfc", "m104:sim?card=box.nfc", "rfid8:sim?card=box.nfc"
TAG, DESFIRE = "pn532:sim?card=tag.nfc", "m104:sim?card=my.desfire"
SITE = "--scheme site.scheme --journal site.sqlite3 -r m104:sim?card"
RECORDS = (
    "--url https://example.com --title Menu --contact Ada --phone 1 --email ada@example.com "
    "--organisation Example --wifi Guest --wifi-password 12345678 --app org.example.app"
)
DESFIRE_JOBS = [
    "create-app F12345 --key-count 2",
    "create-file F12345 1 --size 16",
    "create-file F12345 2 --kind value --upper 500",
    "create-file F12345 3 --kind cyclic --size 4 --records 3",
    "write F12345 1 CAFE",
    "write F12345 3 CAFE",
    "credit F12345 2 100",
    "debit F12345 2 30",
    "read F12345 1",
    "read F12345 2",
    "read F12345 3",
    "list",
    "show",
    "clear F12345 3",
    "set-rights F12345 1 free,0,0,0",
    "set-settings F12345 --no-free-create",
    f"set-key F12345 1 --new {'AB' * 16}",
    "delete-file F12345 1",
    "delete-app F12345",
    "format",
]
# Subject, arguments and exit status. They run in order, on cards that are kept in files.
SAMPLES = [
    *((f"info ({family})", f"info -r {family}:sim", 0) for family in FAMILIES),
    ("info --check", "info --check --report report.txt -y -r m104:sim", 0),
    ("demo", "demo", 0),
    ("scan", "scan -r m104:sim", 0),
    ("scan --all", "scan --all -r m104:sim", 0),
    ("scan --decimal", "scan --decimal -r m104:sim", 0),
    ("watch", "watch --count 1 -r m104:sim", 0),
    ("call", "call -r m104:sim", 0),
    ("call NAME", "call request anticollision -r m104:sim", 0),
    ("firmware", "firmware report.txt -y -r rfid2:sim", 0),
    ("decode", "decode m104 0200000446529C03 0200000546000400 4E03", 1),
    ("apdu", "apdu -r m104:sim?card=desfire", 0),
    ("apdu (type B)", "apdu -r rfid2:sim?card=cpu-b", 0),
    ("apdu --sam", "apdu --sam 1 -r m104:sim", 0),
    ("apdu HEX", "apdu 0084000008 -r m104:sim?card=cpu-a", 0),
    ("dump", "dump card.nfc -r m104:sim", 0),
    ("dump", "dump partial.mfd -r rfid8:sim", 1),
    ("convert", "convert card.nfc box.nfc", 0),
    ("convert", "convert card.nfc blank.mfd", 0),
    ("write", f"write 4 {'AB' * 16} -r {CARD}", 0),
    ("read", f"read 4 -r {CARD}", 0),
    ("diff", "diff blank.mfd card.nfc", 1),
    ("convert (keys)", "convert card.nfc card.keys", 0),
    ("value write", f"value write 8 100 -r {CARD}", 0),
    ("value add", f"value add 8 5 -r {CARD}", 0),
    ("value subtract", f"value subtract 8 30 -r {CARD}", 0),
    ("value read", f"value read 8 -r {CARD}", 0),
    ("diff", "diff blank.mfd -r m104:sim?card=ntag213", 1),
    ("restore", f"restore blank.mfd -r {CARD}", 0),
    ("sector show", f"sector show 1 -r {CARD}", 0),
    ("sector set-access", "sector set-access 1 purse -y -r m104:sim", 0),
    ("sector set-keys", "sector set-keys 1 --key-a A1A2A3A4A5A6 -y -r m104:sim", 0),
    ("sector reset", "sector reset 1 -y -r m104:sim", 0),
    ("wallet init", f"wallet init 4 1000 -r {CARD}", 0),
    ("wallet credit", f"wallet credit 4 50 -r {CARD}", 0),
    ("wallet debit", f"wallet debit 4 250 -r {CARD}", 0),
    ("wallet balance", f"wallet balance 4 -r {CARD}", 0),
    ("wallet debit (refused)", f"wallet debit 4 5000 -r {CARD}", 1),
    ("wallet debit (in doubt)", f"wallet debit 4 1 --id a -r {CARD}&fault=pull-after-write", 5),
    ("wallet history", "wallet history", 0),
    ("wallet settle", "wallet settle a --applied", 0),
    ("show", "show card.nfc", 0),
    ("ndef format", f"ndef format -y -r {CARD}", 0),
    ("ndef write", f"ndef write --text hello -r {CARD}", 0),
    ("ndef read", f"ndef read -r {CARD}", 0),
    ("ndef write", f"ndef write --url https://example.com -r {CARD}", 0),
    ("ndef read FILE", "ndef read card.nfc", 0),
    ("show", "show card.nfc", 0),
    ("show (pages)", "show -r m104:sim?card=ntag213", 0),
    ("cashbox show", f"cashbox show -r {BOX}", 1),
    ("cashbox init", f"cashbox init 0102030405060708 -r {BOX}", 0),
    ("cashbox issue", f"cashbox issue --station 1 --position 1 --currency 5 -r {BOX}", 0),
    ("cashbox install", f"cashbox install --station 1 -r {MACHINE}", 0),
    ("cashbox query", f"cashbox query -r {MACHINE}", 0),
    ("cashbox settle", f"cashbox settle --count 2 -r {MACHINE}", 0),
    ("cashbox checkin", f"cashbox checkin -r {BOX}", 0),
    ("cashbox show", "cashbox show box.nfc", 0),
    ("dump", "dump tag.nfc -r pn532:sim?card=ntag215", 0),
    ("password set", f"password set 1A2B3C4D -y -r {TAG}", 0),
    ("password remove", f"password remove --password 1A2B3C4D -y -r {TAG}", 0),
    ("ndef write", f"ndef write {RECORDS} -r {TAG}", 0),
    ("ndef read", f"ndef read -r {TAG}", 0),
    ("ndef lock", f"ndef lock --irreversible -r {TAG}", 0),
    ("wallet scheme", "wallet scheme site.scheme", 0),
    ("wallet scheme --till-of", "wallet scheme till.scheme --till-of site.scheme", 0),
    ("dump", "dump lost.nfc -r m104:sim?card=classic1k:420BC208", 0),
    ("wallet init --scheme", f"wallet init 1000 {SITE}=lost.nfc", 0),
    ("wallet debit --scheme", f"wallet debit 250 --id b {SITE}=lost.nfc", 0),
    ("wallet refund", f"wallet refund b {SITE}=lost.nfc", 0),
    ("wallet balance --scheme", f"wallet balance {SITE}=lost.nfc", 0),
    ("wallet block", "wallet block 420BC208 --reason lost", 0),
    ("wallet unblock", "wallet unblock 420BC208", 0),
    ("wallet replace", f"wallet replace 420BC208 {SITE}=classic1k:01020304", 0),
    ("wallet merge", "wallet merge site.sqlite3", 0),
    # A doubt that stays open, so that the report has a problem.
    (
        "wallet init",
        "wallet init 4 1 -r m104:sim?card=classic1k:0A0B0C0D&fault=pull-after-write",
        5,
    ),
    ("wallet history", "wallet history", 0),
    ("wallet report", "wallet report", 0),
    ("wallet report --by card", "wallet report --by card", 0),
    ("desfire new", "desfire new my.desfire", 0),
    *((f"desfire {job.split()[0]}", f"desfire {job} -y -r {DESFIRE}", 0) for job in DESFIRE_JOBS),
]


def describe():
    with in_empty_folder():
        yield from grammar("cardwire", _root_command())
        for flag in ("-h", "--help"):
            yield f"cardwire {flag}: exit status {_run([flag])[0]}"
        for sample in SAMPLES:
            yield from _printed(*sample)
        with served_reader() as reader_string:
            port = reader_string.partition(":")[2]
            yield from _printed("detect", f"detect {port}", 0)
            yield from _printed("detect --list", f"detect --list {port}", 0)
        with socket.create_server(("127.0.0.1", 0)) as vpcd:
            address = f"127.0.0.1:{vpcd.getsockname()[1]}"
            with first_line_of(f"pcsc --json --vpcd {address} -r m104:sim") as line:
                yield from json_members("cardwire pcsc --json", json.loads(line))


def grammar(name, command):
    options = [each for each in command.params if each.param_type_name == "option"]
    yield needs(name, (option.opts[0] for option in options if option.required))
    for option in options:
        for flag in (*option.opts, *option.secondary_opts):
            yield f"{name} {flag}: {'switch' if option.is_flag else 'takes a value'}"
            if option.multiple:
                yield f"{name} {flag}: repeats"
            if flag != option.opts[0] and flag in option.opts:
                yield f"{name} {flag}: same as {option.opts[0]}"
            if option.envvar:
                yield f"{name} {flag}: defaults to ${option.envvar}"
            if option.default is not None and not option.is_flag:
                yield f"{name} {flag}: defaults to {option.default}"
    # Only their number, since a user never types an argument's name. The samples hold their order.
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    endless = any(argument.nargs < 0 for argument in arguments)
    least = sum(argument.required for argument in arguments)
    for count in range(least, max(len(arguments), 3 * endless) + 1):
        yield f"{name}: takes {count} argument{'s' * (count != 1)}"
    if endless:
        yield f"{name}: takes any more arguments"
    for word, subcommand in getattr(command, "commands", {}).items():
        yield from grammar(f"{name} {word}", subcommand)


def _root_command():
    """Caught as `main` starts it, so that it does not matter where it is built."""
    with mock.patch.object(typer.Typer, "__call__", autospec=True) as start:
        _run(["--help"])
    return typer.main.get_command(start.call_args.args[0])


def _printed(subject, arguments, expected_status):
    status, output, errors = _run([*arguments.split(), "--json"])
    assert status == expected_status, f"`cardwire {arguments}` exited with {status}: {errors}"
    while output := output.lstrip():  # some print several documents
        document, end = json.JSONDecoder().raw_decode(output)
        yield from json_members(f"cardwire {subject} --json", document)
        output = output[end:]


def _run(arguments):
    output, errors = io.StringIO(), io.StringIO()
    with (
        contextlib.redirect_stdout(output),
        contextlib.redirect_stderr(errors),
        mock.patch.object(signal, "signal"),  # or `main` would keep this process's SIGTERM
    ):
        try:
            main(arguments)
        except SystemExit as end:
            return end.code, output.getvalue(), errors.getvalue()
