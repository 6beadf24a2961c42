"""Run each target under atheris, one process at a time, on seeds that are made afresh.

The corpus and any failing input go to a temporary folder, which is kept only after a failure.
"""

import argparse
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

SLOWEST_INPUT = 20  # seconds; one that takes longer counts as a hang


def main():
    parser = argparse.ArgumentParser(prog="python -m fuzz", description=__doc__)
    parser.add_argument("targets", nargs="*", metavar="TARGET", help="by default, all")
    parser.add_argument("--seconds", type=int, default=40, help="for each target")
    parser.add_argument("--replay", type=Path, metavar="FILE", help="run one input, no atheris")
    parser.add_argument("--in-folder", type=Path, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.in_folder:
        return fuzz_here(arguments.targets[0], arguments.in_folder, arguments.seconds)

    from fuzz.targets import TARGETS

    names = arguments.targets or list(TARGETS)
    if not TARGETS.keys() >= set(names) or (arguments.replay and len(names) > 1):
        parser.error(f"name one of the targets: {', '.join(TARGETS)}")
    if arguments.replay:
        return TARGETS[names[0]].run(arguments.replay.read_bytes())
    results = [fuzz_apart(name, TARGETS[name].seeds(), arguments.seconds) for name in names]
    return 0 if all(results) else 1


def fuzz_apart(name, seeds, seconds):
    folder = Path(tempfile.mkdtemp(prefix=f"cardwire-fuzz-{name}-"))
    (folder / "corpus").mkdir()
    for number, seed in enumerate(seeds):
        (folder / "corpus" / f"seed-{number}").write_bytes(seed)
    command = [sys.executable, "-m", "fuzz", name, f"--seconds={seconds}", f"--in-folder={folder}"]
    with (folder / "log").open("wb") as log:
        status = subprocess.run(command, stdout=log, stderr=log, check=False).returncode
    log = (folder / "log").read_text(errors="replace")
    runs = re.findall(r"number_of_executed_units: (\d+)", log) or ["0"]
    edges = re.findall(r" cov: (\d+)", log) or ["0"]
    verdict = f"FAILED, see {folder / 'log'}" if status else "ok"
    print(f"{name:18} {int(runs[-1]):9,} runs {int(edges[-1]):6,} edges  {verdict}", flush=True)
    for found in folder.glob("found-*") if status else ():
        print(f"  python -m fuzz {name} --replay {found}", flush=True)
    if not status:
        shutil.rmtree(folder)
    return not status


def fuzz_here(name, folder, seconds):
    import atheris

    # The seeds are run once in here, since cardwire imports much of itself only when needed.
    with atheris.instrument_imports(include=["cardwire", "ndef"]):
        from fuzz.targets import TARGETS

        for seed in (folder / "corpus").iterdir():
            TARGETS[name].run(seed.read_bytes())
    options = [
        f"-max_total_time={seconds}",
        f"-timeout={SLOWEST_INPUT}",
        f"-artifact_prefix={folder}/found-",
        "-print_final_stats=1",
    ]
    atheris.Setup([sys.argv[0], *options, str(folder / "corpus")], TARGETS[name].run)
    atheris.Fuzz()


if __name__ == "__main__":
    sys.exit(main())
