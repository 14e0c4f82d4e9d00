"""The `time` module of a virtual board. Its ticks wrap at 2^30, as a 32-bit board's do."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from metlogger_bench.timeline import Timeline

timeline: "Timeline" = None  # type: ignore[assignment]  # the runner sets it
# The ticks start near their wrap, so that every run crosses it.
offset_ms = (1 << 30) - 100000
idle_us = 0


def ticks_ms() -> int:
    if timeline.unwinding:
        raise timeline.unwinding
    return (timeline.now_us // 1000 + offset_ms) & 0x3FFFFFFF


def ticks_add(ticks: int, delta: int) -> int:
    return (ticks + delta) & 0x3FFFFFFF


def ticks_diff(end: int, start: int) -> int:
    difference = (end - start) & 0x3FFFFFFF
    return difference if difference < 0x20000000 else difference - 0x3FFFFFFF - 1


def idle(duration_us: int) -> None:
    """Wait for an interrupt, with every peripheral running."""
    global idle_us
    idle_us += duration_us
    timeline.advance(duration_us)


def sleep_ms(duration_ms: int) -> None:
    """Until that many ticks have passed, as an rp2 does."""
    idle(max(0, duration_ms * 1000 - timeline.now_us % 1000))


def sleep_us(duration_us: int) -> None:
    timeline.advance(duration_us)


def ticks_us() -> int:
    return (timeline.now_us + 1000 * offset_ms) & 0x3FFFFFFF
