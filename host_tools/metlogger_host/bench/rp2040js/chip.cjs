// node chip.cjs SETUP.json: an RP2040 whose pins lead to pico.py. The two take turns, a line of JSON each.
//
// From here: [busy microseconds, [time, event, ...], ...]. Only the last event can need an answer.
// To here: [time now, time to call again, answer, [time, command, ...], ...]. Times are the bench's microseconds.
// If the bench's time is ahead, as after an erase, the processor stands still until then.
'use strict';

const fs = require('fs');
const { Processor } = require('./processor.cjs');
const { after, wireUart, wireSpi, wireI2c, clockPio, wirePioPort, wireUsb, wireTachometer } = require('./peripherals.cjs');

const setup = JSON.parse(fs.readFileSync(process.argv[2], 'utf8'));
const { RP2040, USBCDC, FIFO, GPIOPinState } = require(setup.rp2040js);

const FLASH = 0x10000000, SECTOR = 4096;
const SPI_DATA = [0x4003c008, 0x40040008];
const WATCHDOG = 0x40058, RING_OSCILLATOR = 0x40060, RANDOM_BIT = 0x1c;
const ROM_FUNCTIONS = 0x14;
const QUIET = { debug() {}, info() {}, warn() {}, error() {} };

const processor = new Processor();
const incoming = Buffer.alloc(1 << 20);
const hex = (data) => Buffer.from(data).toString('hex');
let events = [], seed = setup.seed;

// Thrown through whatever is running when the chip starts again.
class Boot {
  constructor(reply) {
    this.reply = reply;
  }
}

function takeTurn() {
  const line = Buffer.from(JSON.stringify([Math.round(processor.busyNanos / 1000), ...events]) + '\n');
  events = [];
  for (let sent = 0; sent < line.length; ) sent += fs.writeSync(1, line, sent);
  let length = 0;
  do {
    const count = fs.readSync(0, incoming, length, incoming.length - length, null);
    if (!count) process.exit(0);
    length += count;
  } while (incoming[length - 1] !== 10);
  return JSON.parse(incoming.latin1Slice(0, length));
}

// One life of the chip, from a reset to the next.
class Life {
  constructor(reply) {
    const chip = (this.chip = new RP2040());
    this.zeroUs = reply[0];
    this.stalledUntil = this.hungUntil = 0;
    this.isLow = [];
    // For each SPI bus, the bytes that its device is known to send next.
    this.promised = [];
    this.turn = chip.clock.createAlarm(() => this.ask('time'));
    chip.logger = QUIET;
    chip.bootrom.set(setup.bootrom);
    chip.onBreak = () => {
      throw new Error(`the image stopped at a breakpoint, at 0x${chip.core.PC.toString(16)}`);
    };
    processor.attach(chip);
    processor.flash.set(fs.readFileSync(setup.filesystem), setup.filesystem_offset);
    chip.core.reset();
    chip.core.PC = FLASH;
    chip.peripherals[WATCHDOG].reason = reply[2].reason;
    this.hookFlash();
    this.wire();
    this.obey(reply);
  }

  tell(...event) {
    events.push([this.zeroUs + Math.floor(this.chip.clock.nanos / 1000), ...event]);
  }

  ask(...event) {
    this.tell(...event);
    this.promised = [];
    const reply = takeTurn();
    if (reply[2]?.reason !== undefined) throw new Boot(reply);
    this.obey(reply);
    return reply[2];
  }

  obey([nowUs, nextUs, , ...commands]) {
    const { clock } = this.chip, nanosTo = (timeUs) => (timeUs - this.zeroUs) * 1000 - clock.nanos;
    for (const [timeUs, name, ...words] of commands) {
      if (nanosTo(timeUs) > 0) after(clock, nanosTo(timeUs), () => this.commands[name](...words));
      else this.commands[name](...words);
    }
    this.turn.schedule(Math.max(0, nanosTo(nextUs)));
    this.stalledUntil = (nowUs - this.zeroUs) * 1000;
    processor.interrupt();
  }

  exchange(bus, data) {
    if (!setup.chip_selects[bus].some((gpio) => this.isLow[gpio])) return data.map(() => 255);
    const event = ['spi', bus, this.chip.spi[bus].spiMode, hex(data)];
    let coming = this.promised[bus];
    if (coming?.length >= data.length) this.tell(...event);
    else coming = Buffer.from(this.ask(...event), 'hex');
    this.promised[bus] = coming.subarray(data.length);
    return coming.subarray(0, data.length);
  }

  // The boot ROM's flash routines drive a controller that rp2040js lacks, so the bench's flash stands in for them.
  hookFlash() {
    const { chip } = this, { flash } = processor;
    const change = (event, offset, data) => {
      if (offset < setup.filesystem_offset) throw new Error('the image wrote to flash outside its file system');
      if (this.ask(event, offset - setup.filesystem_offset, event === 'erase' ? '' : hex(data))) flash.set(data, offset);
    };
    const erase = ([offset, count]) => {
      for (let at = offset; at < offset + count; at += SECTOR) change('erase', at, Buffer.alloc(SECTOR, 255));
    };
    // Programming can only clear bits.
    const program = ([offset, source, count]) =>
      change('program', offset, flash.slice(offset, offset + count).map((old, at) => old & chip.readUint8(source + at)));
    const nothing = () => {};
    const routines = { RE: erase, RP: program, IF: nothing, EX: nothing, FC: nothing, CX: nothing };
    for (let entry = chip.readUint16(ROM_FUNCTIONS); chip.readUint16(entry); entry += 4) {
      const routine = routines[String.fromCharCode(chip.readUint8(entry), chip.readUint8(entry + 1))];
      if (routine) processor.hooks.set(chip.readUint16(entry + 2) & ~1, routine);
    }
  }

  wire() {
    const { chip } = this, watchdog = chip.peripherals[WATCHDOG];
    watchdog.onWatchdogTrigger = () => this.ask('reset', watchdog.reason);
    chip.peripherals[RING_OSCILLATOR].readUint32 = (offset) =>
      offset === RANDOM_BIT ? ((seed = (seed * 48271) % 2147483647) >> 8) & 1 : 0xffffffff;
    for (const [gpio, undriven] of setup.outputs) {
      chip.gpio[gpio].addListener((now) => {
        const level = now > GPIOPinState.High ? undriven : now;
        this.isLow[gpio] = !level;
        this.promised = [];
        this.tell('pin', gpio, level);
      });
    }
    const receivers = chip.uart.map((uart, number) =>
      wireUart(chip, uart, 1000 * (setup.character_us[number] ?? 0), setup.any_baud.includes(number),
        (data, baud) => this.ask('uart', number, hex(data), baud)));
    chip.spi.forEach((spi, number) => wireSpi(chip, spi, SPI_DATA[number], (data) => this.exchange(number, data)));
    wireI2c(chip, chip.i2c[setup.i2c], (address) => this.ask('latch', address), (data) => this.ask('store', hex(data)));
    chip.pio.forEach((pio) => clockPio(chip, pio, FIFO));
    for (const port of setup.pio_ports) {
      receivers[port.uart] = wirePioPort(chip, port, (data, baud) => this.ask('uart', port.uart, hex(data), baud));
    }
    const type = wireUsb(chip, USBCDC, (data) => this.tell('usb', hex(data)));
    const tachometers = chip.gpio.map((pin) => wireTachometer(chip, pin));
    this.commands = {
      pin: (gpio, level) => chip.gpio[gpio].setInputValue(!!level),
      uart: (number, data) => receivers[number](Buffer.from(data, 'hex')),
      usb: (data) => type(Buffer.from(data, 'hex')),
      hang: (seconds) => {
        this.hungUntil = chip.clock.nanos + 1e9 * seconds;
        after(chip.clock, 1e9 * seconds, () => {});
      },
      analog: (channel, code) => (chip.adc.channelValues[channel] = code),
      tach: (gpio, pulsesAMinute) => tachometers[gpio](pulsesAMinute),
    };
  }

  run() {
    const { clock, core } = this.chip;
    for (;;) {
      if (clock.nanos < this.stalledUntil) clock.tick(this.stalledUntil - clock.nanos);
      // A program that hangs still has its interrupts served.
      else if (!core.waiting && (core.IPSR || clock.nanos >= this.hungUntil)) processor.run();
      else if (core.interruptsUpdated && core.checkForInterrupts()) core.waiting = false;
      else clock.tick(clock.nanosToNextAlarm);
    }
  }
}

processor.flash.fill(255).set(fs.readFileSync(setup.program));
for (let reply = takeTurn(); ; ) {
  try {
    new Life(reply).run();
  } catch (thrown) {
    if (!(thrown instanceof Boot)) {
      fs.writeSync(2, `${thrown.message}\n`);
      process.exit(1);
    }
    reply = thrown.reply;
  }
}
