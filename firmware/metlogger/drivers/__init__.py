"""Bytes and pins in, readings out. A driver is a generator that yields the milliseconds to wait."""
