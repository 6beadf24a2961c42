"""What must hold wherever the package is installed."""

import subprocess
import sys
from importlib.resources import files

WITHOUT_UNIX = """
import importlib, pkgutil, sys

sys.modules.update(dict.fromkeys(["termios", "fcntl", "pty", "tty", "pwd", "grp", "resource"]))
import cardwire

for module in pkgutil.walk_packages(cardwire.__path__, "cardwire."):
    if module.name not in ("cardwire.__main__", "cardwire.virtual.pty"):
        try:
            importlib.import_module(module.name)
        except ModuleNotFoundError as missing:
            if missing.name not in ("fastapi", "uvicorn", "paho", "hid", "gpiod"):  # the extras
                raise
cardwire.cli.main(["demo"])
"""


def python(program):
    return subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, timeout=90
    )


def test_everything_imports_and_the_demo_runs_without_unix_modules():
    done = python(WITHOUT_UNIX)
    assert (done.returncode, done.stderr) == (0, "")
    assert "420BC208" in done.stdout


def test_importing_the_package_loads_nothing_else_of_it():
    done = python("import sys, cardwire; print([m for m in sys.modules if 'cardwire.' in m])")
    assert done.stdout == "[]\n"


def test_the_package_says_that_it_is_typed():
    assert files("cardwire").joinpath("py.typed").is_file()
