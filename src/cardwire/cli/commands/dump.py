from pathlib import Path
from typing import Annotated

import typer

from cardwire import files
from cardwire.cli.output import note, progress_bar, warn
from cardwire.cli.run import Run, card_json, reader_command
from cardwire.errors import Refused
from cardwire.tasks import dump as task

Format = Annotated[
    str | None,
    typer.Option(
        "--format",
        metavar="NAME",
        help=f"{', '.join(files.FORMATS)}; by default from the extension.",
    ),
]


@reader_command
def dump(
    run: Run,
    file: Annotated[Path, typer.Argument(help="The file to write.")],
    file_format: Format = None,
) -> None:
    """Read the whole card into a file. If anything is missing it says what, and exits with 1."""
    files.check_writable(file, format=file_format)
    overwrite = run.may_overwrite(file)
    with run.card() as card, progress_bar("reading") as progress:
        if card.type.blocks:
            files.check_writable(file, card.type, file_format)
        result = task.dump(card, progress)
    for warning in files.save(result.image, file, format=file_format, overwrite=overwrite):
        warn(warning)
    for missing in result.missing:
        note(f"missing: {missing}")
    part = "part of " if result.missing else ""
    run.report(
        {**card_json(card), "file": str(file), "missing": result.missing},
        f"wrote {part}{card.type.label} {card.uid.hex().upper()} to {file}",
    )
    if result.missing:
        raise typer.Exit(Refused.exit_status)
