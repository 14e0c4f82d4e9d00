"""Compile the firmware with mpy-cross and pack it as the one file that main.py mounts."""

import subprocess
import tempfile
import zlib
from functools import cache
from pathlib import Path
from typing import Any

import mpy_cross

from metlogger.sensors.kinds import KINDS
from metlogger_host.board.linker import NATIVE, PACKAGE, Linker
from metlogger_host.bundled import FIRMWARE_PACKAGE, firmware_sources
from metlogger_host.errors import DeviceError
from metlogger_host.station.compiler import Compiled
from metlogger_host.station.radio import radio_files

_UPLINK = "uplink.link"
_RADIO_MODULES = frozenset(
    (_UPLINK, "uplink.pacing", "uplink.mqtt", "uplink.outbox", "uplink.dashboard", "layout.telemetry")
)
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
)


def native_architecture(mpy_word: int) -> str | None:
    """None where the board could not load our machine code; the plain twins then serve."""
    number = mpy_word >> 10 & 15
    return ARCHITECTURES[number] if mpy_word >> 8 & 3 == MPY_VERSION[1] and number < len(ARCHITECTURES) else None


def resident_modules(settings: dict[str, Any]) -> frozenset[str]:
    """The optional modules that a station uses. One that is missed here still loads, at a little more heap."""
    modules = {"service.rtu"} if settings["rtu"] else set()
    modules |= {"visit"} if "visit_pin" in settings["board"] else set()
    if "sleep" in settings["board"]:
        modules |= {"sleep.clocks", "sleep.light"} if "usb_sense" in settings["board"]["sleep"] else {"sleep.clocks"}
    for sensor in settings["sensors"]:
        product, driver = sensor["product"], sensor["driver"]
        tests = {test for quantity in product.get("quantities", []) for test in quantity["tests"]}
        serial, shielded = "bus" in driver, product.get("heated") or product.get("least_pulses")
        listed = [KINDS[sensor["type"]][0], KINDS[product["kind"]][1]]
        modules |= {"sensors." + path.rpartition(".")[0] for path in listed}
        wanted = {
            "quality.persistence": "persistence" in tests,
            "quality.spike": "spike" in tests,
            "quality.spread": tests & {"sigma", "delta"},
            "rows.field": product.get("edition") and product.get("quantities"),
            "buses.serial_link": serial,
            "sensors.shield.inputs": shielded,
            "sensors.shield.marks": shielded,
            "sensors.vaisala.form" if driver.get("form") else "sensors.vaisala.labelled": "form" in driver,
            "rows.direction": any("direction" in each.get("about", ())[3:] for each in product.get("quantities", [])),
            f"sensors.{sensor['type']}.dew_heater": driver.get("dew_heater"),
            f"sensors.adcs.{driver.get('adc')}": "adc" in driver,
        }
        modules |= {module for module, used in wanted.items() if used}
    return frozenset(modules)


def module_sources(with_radio: bool = False) -> dict[str, str]:
    """The firmware, as the linker takes it. The radio's names would cost heap even where its code is never loaded."""
    sources = {
        ".".join(path.relative_to(FIRMWARE_PACKAGE).with_suffix("").parts): path.read_text("utf-8")
        for path in firmware_sources()
    }
    return sources if with_radio else sources | {_UPLINK: "Uplink = None"}


@cache
def compile_modules(resident: frozenset[str], architecture: str | None) -> dict[str, bytes]:
    sources = module_sources(_UPLINK in resident)
    return cross_compile(Linker(sources, resident, architecture is not None).link(), architecture)


def cross_compile(sources: dict[str, str], architecture: str | None) -> dict[str, bytes]:
    """Without line numbers, which would cost heap; an error's event gives its type and cause."""
    compiled = {}
    with tempfile.TemporaryDirectory(prefix="metlogger-") as scratch:
        source, target = Path(scratch) / "module.py", Path(scratch) / "module.mpy"
        for name, text in sources.items():
            source.write_text(text, "utf-8")
            flags = [f"-march={architecture}"] if name == NATIVE else []
            process = mpy_cross.run("-O3", "-s", "", *flags, "-o", str(target), str(source), stderr=subprocess.PIPE)
            errors = process.communicate()[1]
            if process.returncode:
                raise DeviceError(f"mpy-cross failed on {name}: {errors.decode(errors='replace')}")
            compiled[f"{PACKAGE}/{name}.mpy"] = target.read_bytes()
    return compiled


def build_image(compiled: Compiled, architecture: str | None, install_note: bytes) -> bytes:
    radio = radio_files(compiled)
    modules = compile_modules(resident_modules(compiled.settings) | (_RADIO_MODULES if radio else set()), architecture)
    return pack_image(modules | radio, compiled.file_bytes(), install_note)


def pack_image(modules: dict[str, bytes], station_file: bytes, install_note: bytes) -> bytes:
    members = modules | {"install.txt": install_note, "station.bin": station_file}
    index, offset = b"\n", 0
    for name, content in members.items():
        index += b"/%s %d %d\n" % (name.encode(), offset, len(content))
        offset += len(content)
    body = b"".join(members.values())
    code_size = len(body) - len(station_file)
    return b"%d %d %d\n" % (zlib.crc32(index + body[:code_size]), len(index), code_size) + index + body
