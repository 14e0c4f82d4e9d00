"""The host side of the bench: prepare a scenario, start an interpreter, collect what it stored."""
