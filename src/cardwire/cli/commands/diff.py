from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from cardwire import files
from cardwire.card.runs import listed
from cardwire.cli.drawing import Line, draw
from cardwire.cli.output import note, progress_bar
from cardwire.cli.run import Run, reader_command
from cardwire.tasks import diff as task

_DIFFERENT = 1  # the exit status, as of diff(1)
_SIDES = (("-", "bold red"), ("+", "bold green"))


@reader_command
def diff(
    run: Run,
    first: Annotated[Path, typer.Argument(metavar="A", help="A dump.")],
    second: Annotated[
        Path | None,
        typer.Argument(metavar="[B]", help="Another dump. Without one, the card on the reader."),
    ] = None,
    data_only: Annotated[
        bool, typer.Option("--data-only", help="Leave out the UID, trailers, locks and settings.")
    ] = False,
) -> None:
    """Compare two dumps, or a dump and the card. It exits with 1 if they differ."""
    image = files.load(first)
    if second:
        result = task.diff(image, files.load(second), data_only=data_only)
    else:
        with run.card() as card, progress_bar("reading") as progress:
            result = task.diff(image, card, data_only=data_only, progress=progress)
    names = str(first), str(second or "the card")
    draw(run, {"same": result.same, **asdict(result)}, _lines(result, names, image.type.unit))
    if not result.same:
        for line in result.missing:
            note(f"missing: {line}")
        raise typer.Exit(_DIFFERENT)


def _lines(result: task.Diff, names: tuple[str, str], unit: str) -> Iterator[Line]:
    if result.same:
        yield [("no differences", "")]
        return
    for (sign, style), name in zip(_SIDES, names, strict=True):
        yield [(f"{sign} {name}", style)]
    for fact, values in result.identity.items():
        yield [(f"{'UID' if fact == 'uid' else fact}", "bold")]
        for (sign, style), value in zip(_SIDES, values, strict=True):
            yield [(f"  {sign} {value or 'unknown'}", style)]
    unknown: dict[str, list[int]] = {}
    for change in result.blocks:
        sides = change.first, change.second
        if blank := [name for name, side in zip(names, sides, strict=True) if not side.strip("?")]:
            unknown.setdefault(blank[0], []).append(change.block)
            continue
        role = "" if change.role == "data" else f" ({change.role})"
        yield [(f"{unit} {change.block}", "bold"), (role, "")]
        for (sign, style), own, other in zip(_SIDES, sides, sides[::-1], strict=True):
            yield [(f"  {sign} ", style), *_marked(own, other, style)]
    for name, blocks in unknown.items():
        yield [(listed(unit, blocks), "bold"), (f": unknown in {name}", "")]


def _marked(own: str, other: str, style: str) -> Line:
    pairs = ((own[at : at + 2], other[at : at + 2]) for at in range(0, len(own), 2))
    return [(byte, "dim" if byte == theirs else style) for byte, theirs in pairs]
