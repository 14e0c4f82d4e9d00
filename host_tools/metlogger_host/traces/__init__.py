"""Traces: reading, writing and generating them."""
