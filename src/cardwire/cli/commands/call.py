import re
from typing import Annotated, Any

import typer

from cardwire.card.hextext import to_hex
from cardwire.cli.run import Run, reader_command
from cardwire.connect import family_of
from cardwire.errors import UsageError
from cardwire.wire.table import Arguments, Command, Table


@reader_command
def call(
    run: Run,
    words: Annotated[list[str] | None, typer.Argument(metavar="NAME [FIELD=VALUE]...")] = None,
) -> None:
    """Send any command of the reader's manual. Without a name, list them.

    Several may follow one another, as in: call request anticollision select uid=420BC208
    """
    table = family_of(run.named_reader()).session.table
    if not words:
        run.report(
            [{"name": entry.name, "code": f"{entry.code:02X}"} for entry in table],
            (line for entry in table for line in _entry_lines(entry)),
        )
        return
    calls = _parse(table, words)
    for command, arguments in calls:
        if harm := command.caution and command.caution(command.request.named(arguments)):
            run.confirm(f"{command.name} is dangerous: {harm}")
    with run.reader() as reader:
        for command, arguments in calls:
            values = command.reply_values(getattr(reader.commands, command.name)(*arguments))
            fields = zip(command.reply.fields, values, strict=True)
            shown = " ".join(f"{field.name}={field.codec.show(value)}" for field, value in fields)
            named = {name: _for_json(value) for name, value in command.reply.named(values).items()}
            run.report({"command": command.name, **named}, f"{command.name}: {shown or 'ok'}")


def _parse(table: Table[Any], words: list[str]) -> list[tuple[Command, Arguments]]:
    calls: list[tuple[Command, dict[str, object]]] = []
    for word in words:
        name, is_field, text = word.partition("=")
        if not is_field and calls and _looks_like_a_value(word, table):
            # Not quoted, since it may be a key.
            raise UsageError(
                f"a value after {calls[-1][0].name} has no field's name",
                f"Write FIELD=VALUE. {calls[-1][0].usage()}",
            )
        if not is_field:
            calls.append((table[name], {}))
            continue
        if not calls:
            raise UsageError(f"the field {name!r} comes before any command", "Name one first.")
        command, values = calls[-1]
        name = name.replace("-", "_")
        codec = next((field.codec for field in command.request.fields if field.name == name), None)
        if codec is None:
            raise UsageError(f"{command.name} has no field {name!r}", command.usage())
        if name in values:
            raise UsageError(
                f"{command.name} is given {name} twice", "To send it twice, name it again."
            )
        values[name] = codec.parse(text, name)
    complete = [(command, command.arguments(**values)) for command, values in calls]
    for command, arguments in complete:
        command.encode(arguments)  # a mistake in the last one must not come after the first has run
    return complete


def _looks_like_a_value(word: str, table: Table[Any]) -> bool:
    plain = word.lower().removeprefix("0x")
    names_a_command = any(plain in (entry.name, f"{entry.code:02x}") for entry in table)
    return not names_a_command and bool(re.fullmatch(r"[-0-9a-f: ]+", plain))


def _entry_lines(command: Command) -> list[str]:
    fields = (f"      {field.name}: {field.codec.describe()}" for field in command.request.fields)
    return [f"{command.code:02X}  {command.name}: {command.summary}", *fields]


def _for_json(value: object) -> object:
    return to_hex(value) if isinstance(value, bytes) else value
