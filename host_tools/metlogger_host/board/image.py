"""Compile the firmware with mpy-cross and pack it as the one file that main.py mounts."""

import subprocess
import tempfile
import zlib
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path

import mpy_cross

from metlogger_host.bundled import FIRMWARE_PACKAGE, firmware_sources
from metlogger_host.errors import DeviceError

MPY_VERSION = (6, 3)
# By the number that `sys.implementation._mpy` holds.
ARCHITECTURES = (
    None,
    "x86",
    "x64",
    "armv6",
    "armv6m",
    "armv7m",
    "armv7em",
    "armv7emsp",
    "armv7emdp",
    "xtensa",
    "xtensawin",
    "rv32imc",
)
_NATIVE = "native.py"
_HOST_ONLY = ("form_syntax.py",)


def native_architecture(mpy_word: int) -> str | None:
    """None where the board could not load our machine code; the plain twins then serve."""
    number = mpy_word >> 10 & 15
    return ARCHITECTURES[number] if mpy_word >> 8 & 3 == MPY_VERSION[1] and number < len(ARCHITECTURES) else None


@cache
def compile_modules(architecture: str | None) -> dict[str, bytes]:
    """Without line numbers, which would cost heap; an error's event names its type and cause."""
    sources = [
        path for path in firmware_sources() if path.name not in _HOST_ONLY and (architecture or path.name != _NATIVE)
    ]
    with tempfile.TemporaryDirectory(prefix="metlogger-") as scratch:

        def compile_one(numbered: tuple[int, Path]) -> tuple[str, bytes]:
            number, source = numbered
            target = Path(scratch) / f"{number}.mpy"
            flags = [f"-march={architecture}"] if source.name == _NATIVE else []
            process = mpy_cross.run("-O3", "-s", "", *flags, "-o", str(target), str(source), stderr=subprocess.PIPE)
            errors = process.communicate()[1]
            if process.returncode:
                raise DeviceError(f"mpy-cross failed on {source}: {errors.decode(errors='replace')}")
            return source.relative_to(FIRMWARE_PACKAGE.parent).with_suffix(".mpy").as_posix(), target.read_bytes()

        with ThreadPoolExecutor(4) as pool:
            return dict(pool.map(compile_one, enumerate(sources)))


def build_image(architecture: str | None, station_file: bytes, install_note: bytes) -> bytes:
    members = compile_modules(architecture) | {"install.txt": install_note, "station.bin": station_file}
    index, offset = b"\n", 0
    for name, content in members.items():
        index += b"/%s %d %d\n" % (name.encode(), offset, len(content))
        offset += len(content)
    body = b"".join(members.values())
    code_size = len(body) - len(station_file)
    return b"%d %d %d\n" % (zlib.crc32(index + body[:code_size]), len(index), code_size) + index + body
