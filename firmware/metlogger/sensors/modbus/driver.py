"""An RTU client for functions 3 and 4. A reading is the sensor's registers as they came."""

from struct import unpack
from time import ticks_diff, ticks_ms

from metlogger.buses import replies
from metlogger.compat import const, set_up_code
from metlogger.sensors.described.instrument import Instrument
from metlogger.sensors.described.turns import Turns

from . import frames

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator

    from metlogger.buses.serial_link import SerialLink
    from metlogger.sensors.connector import Connector

    from .settings import DriverSettings

_LOOK_EVERY_MS = const(10)
# A sensor may answer within 2 ms, so a request this short is sent in one step, and the line let go on time.
_LONGEST_STEP_MS = const(10)
_LEAST_TIMEOUT_MS = const(50)
_QUESTION_TIMEOUT_MS = const(120)
_LATEST_REPLY_S = const(10)
_EXCEPTIONS = ("", "illegal function", "illegal address", "illegal value", "device failure", "still at work", "busy")
_ACKNOWLEDGE = const(5)
_BUSY = const(6)


class Device(Instrument):
    @set_up_code
    def configure(self, settings: "DriverSettings") -> None:
        self.timeout_ms = settings["reply_timeout_ms"]
        self.requests = [
            (frames.request(self.address, function, register, sum(widths)), widths)
            for function, register, widths in settings["requests"]
        ]
        # A reply does not name its registers, so a late one could pass for that of another request like it.
        self.is_ambiguous = len({(sent[1], sent[5]) for sent, _ in self.requests}) < len(self.requests)
        self.unanswered_scan = -_LATEST_REPLY_S


class Client(Turns):
    result: "int | None" = None
    frame = b""
    # The last request, if nothing came in time; and the last one whose reply was then found after all.
    _unanswered = _answered_late = b""

    def is_ready(self, sensor: Device) -> bool:
        return sensor.wants_turn() and self.second.scans - sensor.unanswered_scan >= _LATEST_REPLY_S

    def read(self, sensor: Device) -> "Iterator[int]":
        numbers: list[int | None] = []
        refusal = ""
        sensor.begin()
        for sent, widths in sensor.requests:
            yield from self._ask(sent, sensor.timeout_ms)
            if self.result is not None:
                sensor.hear(self.frame)
            if self.result != replies.GOOD:
                # Even after silence it may have obeyed, and begun its amounts again.
                sensor.lost_reply = True
                if sensor.is_ambiguous and self.result != replies.BAD_CHECKSUM:
                    sensor.unanswered_scan = self.second.scans
                if self.result is None and sent == self._answered_late:
                    self._answered_late = b""
                    sensor.reject(replies.GOOD, "it answers too late; raise reply_timeout_ms")
                else:
                    sensor.reject(self.result)
                return
            code = frames.exception_code(self.frame)
            if code is None:
                numbers.extend(frames.numbers(self.frame, widths))
                continue
            meaning = _EXCEPTIONS[code] if code < len(_EXCEPTIONS) else ""
            refusal = "register %d: exception %d %s" % (sent[2] << 8 | sent[3], code, meaning)
            if code in (_ACKNOWLEDGE, _BUSY):
                sensor.lost_reply = sensor.lost_reply or bool(numbers)
                numbers = []
                break
            numbers.extend([None] * len(widths))
        if numbers.count(None) == len(numbers):
            sensor.reject(replies.GOOD, refusal)
        else:
            sensor.deliver(numbers, refusal)

    def find_answer(self, question: bytes) -> "Iterator[int]":
        address, function, register, count = unpack(">BBHH", question)
        if 1 <= address <= 247 and function in (3, 4) and 1 <= count <= 8:
            own_ms = [device.timeout_ms for device in self.sensors if device.address == address]
            sent = frames.request(address, function, register, count)
            yield from self._ask(sent, own_ms[0] if own_ms else _QUESTION_TIMEOUT_MS)
            self.answer = self.frame if self.result == replies.GOOD else b""

    def _ask(self, sent: bytes, timeout_ms: int) -> "Iterator[int]":
        link = self.link
        # Frames are parted by 3.5 silent characters, and at high rates by 1.75 ms.
        gap_ms = 3 + 7 * link.character_us // 2000
        link.arbiter.replies_due += 1
        try:
            yield gap_ms
            link.end = 0
            if self._unanswered and link.receive():
                if frames.find_reply(link.reply(), self._unanswered)[0] == replies.GOOD:
                    self._answered_late = self._unanswered
                yield gap_ms
            yield from self.await_quiet(gap_ms)
            yield from self._send(sent)
            reply_ms = (5 + 2 * sent[5]) * link.character_us // 1000
            began, self.result = ticks_ms(), None
            timeout_ms = reply_ms + max(_LEAST_TIMEOUT_MS, min(timeout_ms, self.left_ms() - reply_ms))
            yield reply_ms
            # There is always one look, since a stall may have outlasted the time-out.
            while True:
                yield _LOOK_EVERY_MS
                if link.receive():
                    self.result, self.frame = frames.find_reply(link.reply(), sent)
                if self.result == replies.GOOD or ticks_diff(ticks_ms(), began) >= timeout_ms:
                    break
            self._unanswered = sent if self.result is None else b""
        finally:
            link.arbiter.replies_due -= 1

    def _send(self, sent: bytes) -> "Iterator[int]":
        link = self.link
        sending_ms = len(sent) * link.character_us // 1000
        yield from self.await_room(sending_ms)
        self.drive(1)
        try:
            link.uart.write(sent)
            if sending_ms > _LONGEST_STEP_MS:
                yield sending_ms - 2
            link.uart.flush()
        finally:
            self.drive(0)


@set_up_code
def poller(link: "SerialLink", devices: list[Device]) -> "Callable[[], Iterator[int]]":
    return Client(link, devices).run


@set_up_code
def connect(connector: "Connector") -> Device:
    device = Device(*connector.place)
    device.describe(connector.driver, connector.product)
    device.configure(connector.driver)
    connector.join_serial_bus(connector.driver["bus"], device, poller)
    return device
