"""For MicroPython: the firmware's client, in real time, on an open descriptor. Prints one reading of each."""

import json
import select
import sys
import time

from metlogger.buses.serial_link import SerialLink
from metlogger.readings import MISSING
from metlogger.rows.windows import Windows
from metlogger.sampling.arbiter import Arbiter
from metlogger.sampling.second import Second
from metlogger.sensors.described.product import Described
from metlogger.sensors.modbus.driver import Client, Device


class Port:
    def __init__(self, descriptor):
        self.file, self.poll, self.heard = open(descriptor, "r+b"), select.poll(), b""  # noqa: SIM115
        self.poll.register(self.file, select.POLLIN)
        self.write = self.file.write

    def any(self):
        while self.poll.poll(0):
            self.heard += self.file.read(1)
        return len(self.heard)

    def readinto(self, buffer, count):
        buffer[:count], self.heard = self.heard[:count], self.heard[count:]
        return count

    def flush(self):
        pass


class Clock:
    second_ticks = time.ticks_ms()


class Events(list):
    def add(self, event, sensor, detail=""):
        self.append([event, sensor, detail])


settings = json.load(sys.stdin)
second = Second(Clock, Events(), settings["fields"])
devices, products = [], []
for index, sensor in enumerate(settings["sensors"]):
    devices.append(Device(second, index, sensor["field"], sensor["product"]["period_s"]))
    devices[-1].describe(sensor["driver"], sensor["product"])
    devices[-1].configure(sensor["driver"])
    products.append(Described(Windows(0, (0, 0), None), index, sensor["field"], sensor["product"]))
link = SerialLink(Arbiter(second, Clock), Port(int(sys.argv[1])), lambda level: None, 573)
for wait_ms in Client(link, devices).run():
    if wait_ms < 0:
        break
    time.sleep_ms(wait_ms)
values = [[None if value == MISSING else value for value in each.live_values(second.fields)] for each in products]
print(json.dumps([values, list(second.events)]))
