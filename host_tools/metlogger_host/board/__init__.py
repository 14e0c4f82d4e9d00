"""Talking to a real board: installing on it, and its service port."""
