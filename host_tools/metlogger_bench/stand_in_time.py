"""The `time` module of a virtual board. Its ticks wrap at 2^30, as a 32-bit board's do."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from metlogger_bench.timeline import Timeline

timeline: "Timeline" = None  # type: ignore[assignment]  # the runner sets it
# The ticks start near their wrap, so that every run crosses it.
offset_ms = (1 << 30) - 100000
idle_us = 0
_seen_us = _seen_offset_ms = _ticks = -1


def ticks_ms() -> int:
    global _seen_us, _seen_offset_ms, _ticks
    if timeline.unwinding:
        raise timeline.unwinding
    # On a 32-bit interpreter the time is a long integer, and each sum with it is garbage in the firmware's heap.
    if timeline.now_us is not _seen_us or offset_ms is not _seen_offset_ms:
        _ticks = (timeline.now_us // 1000 + offset_ms) & 0x3FFFFFFF
        _seen_us, _seen_offset_ms = timeline.now_us, offset_ms
    return _ticks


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
