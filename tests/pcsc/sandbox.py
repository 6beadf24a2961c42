"""A pcscd of our own, in namespaces of its own. The benchmark uses it too.

vpcd listens on every address and pcscd's socket has a fixed path. In here neither can be reached
from outside, and nothing in here can reach the machine's own pcscd.
"""

import contextlib
import importlib.util
import os
import shutil
import subprocess
import time
from pathlib import Path

SLOTS = ("Virtual PCD 00 00", "Virtual PCD 00 01")

_PATH = os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin", "/sbin"])
_ENVIRONMENT = {
    **{name: value for name, value in os.environ.items() if not name.startswith("PCSCLITE_")},
    "PATH": _PATH,
}
_UNSHARE = ["unshare", "--map-root-user", "--net", "--mount"]
_PREPARE = (
    "ip link set lo up && mount -t tmpfs tmpfs /run"
    " && { [ ! -d /dev/bus/usb ] || mount -t tmpfs tmpfs /dev/bus/usb; }"  # hides real readers
)


def _driver():
    return next(Path("/usr").glob("lib*/pcsc/drivers/serial/libifdvpcd.so"), None)


def missing():
    """What this machine lacks, in words."""
    programs = ["pcscd", "opensc-tool", "pcsc_scan", "unshare", "nsenter", "ip"]
    lacking = [program for program in programs if not shutil.which(program, path=_PATH)]
    if not _driver():
        lacking.append("vsmartcard-vpcd")
    if not importlib.util.find_spec("smartcard"):
        lacking.append("pyscard")
    if not lacking:
        trial = [*_UNSHARE, "sh", "-c", _PREPARE]
        if subprocess.run(trial, capture_output=True, env=_ENVIRONMENT).returncode:
            lacking.append("the right to make user, network and mount namespaces")
    return ", ".join(lacking)


def wait_for(condition, what, seconds=30):
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited in vain for {what}")
        time.sleep(0.02)


class Sandbox:
    def __init__(self, folder, holder):
        self._folder = folder
        self._holder = holder

    @contextlib.contextmanager
    def process(self, *command, **more):
        """A program that runs in the sandbox until the block ends."""
        enter = ["nsenter", f"--target={self._holder}", "--user", "--net", "--mount"]
        enter += ["--preserve-credentials", f"--wd={Path.cwd()}"]
        more.setdefault("stdin", subprocess.DEVNULL)
        command = [*enter, *map(str, command)]
        with subprocess.Popen(command, env=_ENVIRONMENT, text=True, **more) as process:
            try:
                yield process
            finally:
                process.terminate()
                try:
                    process.wait(10)
                except subprocess.TimeoutExpired:
                    process.kill()

    def output(self, *command):
        with self.process(*command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as process:
            return process.communicate(timeout=120)[0]

    @contextlib.contextmanager
    def pcscd(self):
        settings = self._folder / "vpcd"
        settings.write_text(
            'FRIENDLYNAME "Virtual PCD"\nDEVICENAME /dev/null:0x8C7B\n'
            f"LIBPATH {_driver()}\nCHANNELID 0x8C7B\n"
        )
        options = ["--foreground", "--config", settings]
        if "--disable-polkit" in self.output("pcscd", "--help"):
            options.append("--disable-polkit")
        with self.process("pcscd", *options, stdout=subprocess.DEVNULL) as daemon:
            try:
                wait_for(lambda: SLOTS[1] in self.output("pcsc_scan", "-r"), "pcscd")
                yield
            finally:
                daemon.kill()  # asked politely, it takes a second or two
                daemon.wait()
                self.output("rm", "-rf", "/run/pcscd")


@contextlib.contextmanager
def sandbox(folder):
    """The namespaces last as long as a `cat` that waits for the end of our pipe."""
    command = [*_UNSHARE, "sh", "-c", f"{_PREPARE} && echo ready && exec cat"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(command, env=_ENVIRONMENT, **pipes) as holder:
        if holder.stdout.readline() != b"ready\n":
            raise OSError("cannot make the namespaces")
        yield Sandbox(folder, holder.pid)
