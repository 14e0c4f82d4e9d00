"""A shield with no fan warms in strong sun and little wind (NEON.DOC.000851, 6.1.1.2)."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from metlogger.rows.windows import Windows


def radiation_flag(windows: "Windows", window: int, inputs: "Sequence[Sequence[int]]") -> int:
    """`inputs` are the wind's and the sun's: a sensor, its quantity, and the limit in thousandths of its integers."""
    sides, is_doubted = [], False
    for sensor, quantity, limit in inputs:
        summary = windows.summary(sensor, quantity, window)
        moments, tally = summary.moments, summary.tally
        if not moments.count or 2 * moments.count < tally.slots:
            return -1
        sides.append(1000 * moments.total - limit * moments.count)
        is_doubted = is_doubted or 10 * tally.alpha >= tally.slots
    # Doubtful inputs may warn, but cannot clear.
    return 1 if sides[0] < 0 < sides[1] else -1 if is_doubted else 0
