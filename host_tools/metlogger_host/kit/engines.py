"""The firmware's engine, for asking its products about themselves."""

from typing import Any

from metlogger.engine import Engine


def idle_engine(sensors: list[dict[str, Any]]) -> Engine:
    """Configured for these compiled sensors, with no rings yet. Its rows go nowhere."""
    engine = Engine(0, (0, 0), lambda *row: None)
    list(engine.configure(sensors))
    return engine
