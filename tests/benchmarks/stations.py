"""The standard station, and the hardest hour that it can meet."""

from metlogger_host.bundled import EXAMPLES
from metlogger_host.station import parse_station
from metlogger_host.traces.faults import Fault
from metlogger_host.traces.generation import generate
from tests.bench import START_S

# Humidity and dew point stand still from the 30th second for 59 minutes, and then jump.
JUMP_S = 3570


def standard_text(edition="neon"):
    return (EXAMPLES / "standard.toml").read_text().replace('"neon"', f'"{edition}"')


def weather(text, duration_s, faults=(), seed=1):
    """As `tests.bench.run` takes them."""
    events = generate(parse_station(text), START_S, duration_s, faults, seed)
    return [(unix_ms / 1000 - START_S, name, payload) for unix_ms, name, payload in events]


def fog_then_jump(text, duration_s):
    faults = [Fault("plateau", "rh", START_S + 30, START_S + JUMP_S), Fault("step", "rh", START_S + JUMP_S, 2**40)]
    return weather(text, duration_s, faults)
