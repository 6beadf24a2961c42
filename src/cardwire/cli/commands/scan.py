from typing import Annotated

import typer

from cardwire.cli.run import Run, card_text, reader_command
from cardwire.errors import NoCard


@reader_command
def scan(
    run: Run,
    every: Annotated[bool, typer.Option("--all", help="List every card on every antenna.")] = False,
) -> None:
    """Show the card that is on the reader now."""
    if not every:
        with run.card() as card:
            run.report(card.to_json(), card_text(card))
        return
    with run.reader() as reader:
        reader.channels = tuple(range(1, reader.abilities.channels + 1))
        if run.wait:
            reader.wait(run.wait)
        cards = reader.scan_all()
    if not cards:
        raise NoCard(f"no card on any antenna of {reader.name}", "Lay a card on one.")
    run.report([card.to_json() for card in cards], map(card_text, cards))
