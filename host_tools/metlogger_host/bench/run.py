"""Run the firmware on the virtual board."""

import json
import subprocess
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from metlogger_host.bench.feed import Span, presented, write_feed
from metlogger_host.bench.interpreter import Interpreter, stage_code
from metlogger_host.board.image import build_image, native_architecture
from metlogger_host.bundled import MAIN_PY, install_note
from metlogger_host.errors import DeviceError, InputError
from metlogger_host.kinds import alone
from metlogger_host.kit.serial_kind import SerialPortKeys
from metlogger_host.progress import progress_bar
from metlogger_host.station.compiler import Compiled
from metlogger_host.station.radio import radio_files
from metlogger_host.traces.audit import Audit
from metlogger_host.traces.events import read_events

BENCH_HEAP_KIB = 6144


@dataclass
class BenchSettings:
    interpreter: Interpreter
    single_precision: bool = False
    skip_unknown: bool = False
    # Run the linked, compiled image that `flash` installs, in place of the source.
    linked: bool = False
    heap_kib: int = BENCH_HEAP_KIB
    # Files to put on the board besides, or with None to leave off it.
    installed: dict[str, Any] = field(default_factory=dict)
    # For the virtual board, such as erase_ms or seed; and by sensor name for its emulators, such as mode.
    options: dict[str, Any] = field(default_factory=dict)
    emulators: dict[str, dict[str, Any]] = field(default_factory=dict)
    # A stock Pico image, for `replay` to run on an emulated RP2040. The interpreter then only handles the media.
    uf2: Path | None = None
    # Say, before the run, how many of each sensor's lines are understood, and what else is odd in the trace.
    audits: bool = False


def serial_emulator_options(sensor: SerialPortKeys) -> dict[str, Any]:
    return alone(sensor).emulator_options()


def scenario_of(compiled: Compiled, folder: Path, span: Span, settings: BenchSettings) -> dict[str, Any]:
    sensors = []
    for entry, sensor in zip(compiled.settings["sensors"], compiled.station.kinds.values(), strict=True):
        emulator = sensor.emulator_options() | settings.emulators.get(sensor.name, {})
        sensors.append({"type": entry["type"], "driver": entry["driver"], "emulator": emulator})
    return {
        "folder": folder.as_posix(),
        "board": compiled.settings["board"],
        "rtu": compiled.settings["rtu"],
        "sensors": sensors,
        "flash_kib": settings.options.get("flash_kib", compiled.profile.filesystem_kib),
        "unix_s_at_zero": span.zero_s,
        "end_ms": 1000 * (span.end_s - span.zero_s),
        "options": settings.options,
    }


def actions_of(
    trace: Path, compiled: Compiled, skip_unknown: bool = False, audit: Audit | None = None
) -> Iterator[tuple[int, str]]:
    longest_period_s = max(sensor.period_s for sensor in compiled.station.sensors.values())
    return presented(read_events(trace, compiled.station, skip_unknown, audit), longest_period_s)


def prepare(trace: Path, compiled: Compiled, folder: Path, settings: BenchSettings) -> tuple[list[str], Span]:
    """Check the whole trace, and set a run up in `folder`. Returns its command."""
    audit = Audit(trace, compiled.station) if settings.audits else None
    with (folder / "feed.txt").open("w", newline="\n") as feed:
        span = write_feed(feed, actions_of(trace, compiled, settings.skip_unknown, audit))
    if span is None:
        raise InputError.at(trace, None, "the trace has no events")
    if audit:
        audit.tell()
    return set_up(compiled, folder, span, settings), span


def set_up(compiled: Compiled, folder: Path, span: Span, settings: BenchSettings) -> list[str]:
    """All of a run but its feed. Returns its command."""
    files = {
        "main.py": MAIN_PY.read_bytes(),
        "station.bin": compiled.file_bytes(),
        "install.txt": install_note(span.start_s, True),
    }
    if settings.installed.get("station.bin", True) is not None:
        files |= radio_files(compiled)
    if settings.linked:
        image = build_image(compiled, native_architecture(settings.interpreter.mpy_word), files["install.txt"])
        files = {"main.py": files["main.py"], "metlogger.img": image}
    files = {name: content for name, content in (files | settings.installed).items() if content is not None}
    (folder / "install").mkdir(exist_ok=True)
    for name, content in files.items():
        (folder / "install" / name).write_bytes(content)
    scenario = scenario_of(compiled, folder, span, settings)
    scenario["install"] = list(files)
    (folder / "scenario.json").write_text(json.dumps(scenario))
    script = stage_code(folder, settings.single_precision)
    return [*settings.interpreter.run_command(script, settings.heap_kib), str(folder / "scenario.json")]


def execute(command: list[str], folder: Path, span: Span) -> dict[str, Any]:
    """Leaves what the logger stored in `folder`/card and `folder`/flash. Returns what the bench observed."""
    other_lines: list[str] = []
    with (
        subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            errors="replace",
        ) as process,
        progress_bar("replay", span.end_s - span.zero_s) as bar,
    ):
        try:
            for line in process.stdout or ():
                if line.startswith("progress "):
                    bar.update(min(span.end_s - span.zero_s, int(line.split()[1]) // 1000) - bar.n)
                else:
                    other_lines = [*other_lines[-20:], line.rstrip()]
        except BaseException:
            process.kill()
            raise
    result = folder / "result.json"
    if not result.is_file():
        raise DeviceError("\n".join([f"the bench stopped early, with status {process.returncode}:", *other_lines]))
    observed, console = dict(json.loads(result.read_text())), folder / "console.txt"
    return observed | {"console": console.read_bytes().decode(errors="replace")} if console.is_file() else observed
