"""Weather logger firmware. Runs on MicroPython; the engine also runs on CPython."""

VERSION = "0.1.0"
