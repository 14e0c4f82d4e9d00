"""Where the board's time goes, by function: python -m tests.benchmarks.pico STOCK.uf2 --profile STOCK.elf

The emulator notes every entry to MicroPython's interpreter and every return, so the firmware is the installed one
and its times are exact. The image's ELF file gives the interpreter's address and the names of the C functions.
"""

import ast
import bisect
import itertools
import json
import os
import subprocess
from collections import Counter
from pathlib import Path

import numpy as np

from metlogger_host.bench import rp2040js
from metlogger_host.board.image import module_sources, resident_modules
from metlogger_host.board.linker import Linker

ENTER, LEAVE, SAMPLE = range(3)
SAMPLE_CYCLES = 4999
ON_HEAP = "machine code of ours"
# A stall is the time between two of these.
PUMP = "Scan.pump"
LIST_FUNCTIONS = (
    b"import metlogger as m; [print([(c + '.' + k, id(f)) for k, f in v.__dict__.items()] "
    b"if type(v) is type and hasattr(v, '__dict__') else [(c, id(v))]) for c, v in m.__dict__.items()] and None\r"
)


class Profile:
    def __init__(self, elf, folder):
        """Make it before the emulated Pico."""
        listing = subprocess.run(["nm", "-n", elf], check=True, capture_output=True, text=True).stdout
        found = [line.split() for line in listing.splitlines()]
        self._symbols = [(int(words[0], 16) & ~1, words[2]) for words in found if words[2:] and words[2][0] != "$"]
        addresses = {name: address for address, name in self._symbols}
        self._heap = addresses["__GcHeapStart"]
        self._path, self._names = folder / "calls", {}
        setup = {"processor": rp2040js.__path__[0], "entry": addresses["mp_execute_bytecode"], "out": str(self._path)}
        os.environ["METLOGGER_PROFILE"] = json.dumps(setup | {"sample_cycles": SAMPLE_CYCLES})
        os.environ["NODE_OPTIONS"] = f"--require {json.dumps(str(Path(__file__).with_name('calls.cjs')))}"

    def read(self, listing, compiled):
        """`listing` is the board's answer to `LIST_FUNCTIONS`."""
        linker = Linker(module_sources(), resident_modules(compiled.settings), True)
        linker.link()
        for line in listing.decode().splitlines():
            for spelling, address in ast.literal_eval(line) if line.startswith("[") else ():
                if spelling in linker.source_names:
                    self._names[address] = linker.source_names[spelling]
        self._records = np.fromfile(self._path).reshape(-1, 5)

    def _stretches(self):
        """The seconds since boot, the busy milliseconds, and the stack, between each two records; and any new call."""
        stack, before = [], 0
        for kind, address, busy_ns, at_ns, depth in self._records[self._records[:, 0] != SAMPLE].tolist():
            called = self._names.get(int(address)) if kind == ENTER else None
            # A lambda, a comprehension or set-up code counts as the function that called it.
            yield at_ns / 1e9, (busy_ns - before) / 1e6, [name for name, _ in stack if name] or ["boot"], called
            stack, before = [frame for frame in stack if frame[1] > depth], busy_ns
            stack += [(called, depth)] if kind == ENTER else []

    def _c_function(self, address):
        if address >= self._heap:
            return ON_HEAP
        return self._symbols[bisect.bisect(self._symbols, (address, "~")) - 1][1] if address >> 28 else "boot ROM"

    def report(self, first_s, count_s, most):
        own, whole, calls = Counter(), Counter(), Counter()
        for at_s, busy_ms, stack, called in self._stretches():
            if first_s <= at_s < first_s + count_s:
                own[stack[-1]] += busy_ms / count_s
                whole.update(dict.fromkeys(stack, busy_ms / count_s))
                calls[called] += 1 / count_s
        print(f"{'Milliseconds a second':44}{'own':>8}{'with callees':>14}{'entries':>10}")
        for name, busy_ms in own.most_common(most):
            print(f"  {name:42}{busy_ms:8.2f}{whole[name]:14.2f}{calls[name]:10.2f}")
        kinds, addresses, _, at_ns, _ = self._records.T
        sampled = addresses[(kinds == SAMPLE) & (first_s <= at_ns / 1e9) & (at_ns / 1e9 < first_s + count_s)]
        shares = Counter(self._c_function(int(address)) for address in sampled).most_common(most // 2)
        print("The same time by C function, sampled:", _listed((name, f"{n / len(sampled):.0%}") for name, n in shares))
        print("The longest times between two looks at the drivers, in ms")
        for at_s, parts in sorted(self._stalls(), key=lambda stall: -stall[1].total())[: most // 4]:
            largest = _listed((name, f"{busy_ms:.0f}") for name, busy_ms in parts.most_common(5))
            print(f"  {parts.total():.0f} at {at_s:.1f} s: {largest}")

    def _stalls(self):
        parts = Counter()
        for at_s, busy_ms, stack, called in itertools.dropwhile(lambda found: found[3] != PUMP, self._stretches()):
            parts[stack[-1]] += busy_ms
            if called == PUMP:
                yield at_s, parts
                parts = Counter()


def _listed(pairs):
    return ", ".join(f"{name} {figure}" for name, figure in pairs)
