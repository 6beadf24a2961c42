"""The host's own work: CPU an exchange, and start-up."""

import compileall
import shutil
import statistics
import subprocess
import sys
import time
from pathlib import Path

import cardwire
from benchmarks.common import milliseconds, report
from cardwire.readers.registry import family_names
from tests.support import sim_process

READS = 5000
IMPORT = "import time; t = time.perf_counter(); import cardwire; print(time.perf_counter() - t)"


def reads(name: str) -> tuple[float, float]:
    """CPU seconds and wall seconds an exchange, through `card.read`."""
    with cardwire.open(name) as reader:
        card, events = reader.wait(0), []
        card.read(4)
        reader.trace = events.append
        card.read(4)
        reader.trace = None
        exchanges = READS * sum(event.direction == ">" for event in events)
        cpu, wall = time.process_time(), time.perf_counter()
        for _ in range(READS):
            card.read(4)
        return (time.process_time() - cpu) / exchanges, (time.perf_counter() - wall) / exchanges


def main() -> None:
    compileall.compile_dir(Path(cardwire.__file__).parent, quiet=1)  # as pip does on installing
    for family in family_names():
        with sim_process(family, "--pty", "--quiet") as name:
            cpu = statistics.median(reads(name)[0] for _ in range(3)) * 1e6
        report(f"{family} CPU an exchange, on a pty", f"{cpu:.1f} us", "at most 50", cpu <= 50)
    for family in family_names():
        rate = 1 / statistics.median(reads(f"{family}:sim")[1] for _ in range(3))
        what = f"{family} exchanges a second, in process"
        report(what, f"{rate:,.0f}", "at least 10,000", rate >= 10_000)
    command = [sys.executable, "-c", IMPORT]
    ms = statistics.median(float(subprocess.check_output(command)) for _ in range(11)) * 1000
    report("import cardwire", f"{ms:.1f} ms", "under 30", ms < 30)
    program = shutil.which("cardwire", path=Path(sys.executable).parent)
    for family in family_names():
        with sim_process(family, "--pty", "--quiet") as name:
            scan = [program, "scan", "-r", name]
            ms = statistics.median(
                milliseconds(lambda scan=scan: subprocess.check_output(scan)) for _ in range(11)
            )
        report(f"cardwire scan, {family} on a pty", f"{ms:.0f} ms", "under 250", ms < 250)
