"""A virtual board and sensor emulators. Runs on MicroPython and on CPython."""
