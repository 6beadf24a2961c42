from pathlib import Path
from typing import Annotated

import typer

from cardwire import files
from cardwire.card.hextext import to_hex
from cardwire.cli.jobs import Format
from cardwire.cli.output import warn
from cardwire.cli.run import Run, plain_command


@plain_command
def convert(
    run: Run,
    source: Annotated[Path, typer.Argument(metavar="IN", help="A dump in any format.")],
    target: Annotated[Path, typer.Argument(metavar="OUT", help="The file to write.")],
    file_format: Format = None,
) -> None:
    """Write a dump in another format, with a warning for whatever that cannot hold."""
    image = files.load(source)
    files.check_writable(target, image.type, file_format)
    warnings = files.save(image, target, format=file_format, overwrite=run.may_overwrite(target))
    for warning in warnings:
        warn(warning)
    uid, written = to_hex(image.uid), file_format or files.format_for(target)
    run.report(
        {
            "uid": uid,
            "type": image.type,
            "file": str(target),
            "format": written,
            "warnings": warnings,
        },
        f"wrote {f'{image.type.label} {uid}'.strip()} to {target}",
    )
