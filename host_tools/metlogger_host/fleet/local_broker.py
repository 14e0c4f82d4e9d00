"""A Mosquitto of our own on loopback, for the demo and the tests."""

import getpass
import os
import shutil
import socket
import subprocess
import time
from pathlib import Path
from typing import Self

from metlogger_host.errors import DeviceError

LOOPBACK = "127.0.0.1"
# Where packages put it, which an ordinary user's PATH may lack.
_SYSTEM_FOLDERS = ("/usr/sbin", "/usr/local/sbin", "/opt/homebrew/sbin")
_START_S = 30
_PORTS_TO_TRY = 5


def find_mosquitto(program: str = "mosquitto") -> str | None:
    return shutil.which(program) or shutil.which(program, path=os.pathsep.join(_SYSTEM_FOLDERS))


def _free_port() -> int:
    with socket.socket() as probe:
        probe.bind((LOOPBACK, 0))
        return int(probe.getsockname()[1])


class LocalBroker:
    """`settings` are the lines of its file after the listener. It keeps its port when it is started again."""

    def __init__(self, folder: Path, settings: str = "allow_anonymous true") -> None:
        self.folder, self.settings = folder, settings
        self.port = 0
        self.log = folder / "mosquitto.log"
        self.process: subprocess.Popen[bytes] | None = None

    @property
    def address(self) -> str:
        return f"{LOOPBACK}:{self.port}"

    def start(self) -> None:
        is_first = not self.port
        for _ in range(_PORTS_TO_TRY):
            self.port = _free_port() if is_first else self.port
            if self._comes_up():
                return
        raise DeviceError(f"Mosquitto did not start:\n{self.log.read_text()[-1000:]}")

    def _comes_up(self) -> bool:
        program = find_mosquitto()
        if not program:
            raise DeviceError("this needs the Mosquitto broker; install it, as with `apt-get install mosquitto`")
        self.folder.mkdir(parents=True, exist_ok=True)
        file = self.folder / "mosquitto.conf"
        # Started by root, it would otherwise become a user who cannot read this folder.
        file.write_text(f"user {getpass.getuser()}\nlistener {self.port} {LOOPBACK}\n{self.settings}\n")
        with self.log.open("ab") as log:
            logged_bytes = log.tell()
            self.process = subprocess.Popen([program, "-c", file], stdin=subprocess.DEVNULL, stdout=log, stderr=log)
        deadline_s = time.monotonic() + _START_S
        while self.process.poll() is None and time.monotonic() < deadline_s:
            if b" running" in self.log.read_bytes()[logged_bytes:]:
                return True
            time.sleep(0.01)
        self.kill()
        return False

    def kill(self) -> None:
        """As a crash would: it saves nothing."""
        if self.process:
            self.process.kill()
            self.process.wait()

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()
