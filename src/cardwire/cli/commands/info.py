from collections.abc import Iterator
from typing import Any

from cardwire.cli.run import Run, reader_command


@reader_command
def info(run: Run) -> None:
    """Describe a reader and what it can do."""
    with run.reader() as reader:
        facts = reader.info()
    run.report(facts, _lines({**facts, **facts["abilities"], "abilities": None}))


def _lines(facts: dict[str, Any]) -> Iterator[str]:
    for name, value in facts.items():
        if isinstance(value, bool):
            value = "yes" if value else "no"
        elif isinstance(value, list):
            value = ", ".join(map(str, value)) or "none"
        if value is not None:
            yield f"{name.replace('_', ' '):22}{value}"
