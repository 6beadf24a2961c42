from pathlib import Path
from typing import Annotated

import typer

from cardwire.cli.output import progress_bar
from cardwire.cli.run import Run, reader_command
from cardwire.errors import FileError
from cardwire.files.io import read_bytes

_LARGEST_IMAGE = 256 * 2**20


@reader_command
def firmware(run: Run, file: Annotated[Path, typer.Argument(help="The maker's image.")]) -> None:
    """Replace a reader's firmware or flash image. It must keep its power meanwhile."""
    image = read_bytes(file, _LARGEST_IMAGE)
    if not image:
        raise FileError(f"{file} is empty", "Give the image that the maker supplies.")
    with run.reader() as reader:
        if reader.abilities.takes_firmware:
            run.confirm(f"{file} would replace the firmware of {reader.name}")
        with progress_bar("sending") as progress:
            reader.load_firmware(image, progress)
    run.report({"reader": reader.name, "bytes": len(image)}, f"sent {len(image)} bytes")
