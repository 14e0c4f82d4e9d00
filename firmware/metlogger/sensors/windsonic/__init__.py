"""Gill's WindSonic, sending its polar format unasked."""
