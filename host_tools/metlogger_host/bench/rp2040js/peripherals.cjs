// What rp2040js's peripherals lack: time on the wires, the UART's queues, a clock for the PIO, and a patient USB host.
'use strict';

const UART = { DATA: 0, FLAGS: 0x18, LEVELS: 0x34, BUSY: 8, TX_FULL: 32, TX_EMPTY: 128, RX: 16, TX: 32, TIMEOUT: 64 };
const UART_FIFO = 32;
const UART_LEVELS = [4, 8, 16, 24, 28];
// Bytes written within this time go to the line as one piece.
const GATHER_NANOS = 100e3;
const DMA_INCREMENTS_READ = 16;
const JOIN_RX = 1 << 31;
const PIO_TX_QUEUE = 0x50200010;

function after(clock, nanos, action) {
  clock.createAlarm(action).schedule(Math.max(0, nanos));
}

// A PL011. `send` takes bytes as the first of them starts. Returns a function that takes bytes for the board likewise.
// A line that `takesAnyBaud` is told the speed, and judges it itself.
function wireUart(chip, uart, lineNanos, takesAnyBaud, send) {
  const { clock } = chip, read = uart.readUint32.bind(uart), write = uart.writeUint32.bind(uart);
  let gathered = [], sentAt = 0, levels = 0x12;
  const bitNanos = () => 1e9 / uart.baudRate;
  const characterNanos = () => {
    const control = uart.lineCtrlRegister;
    return (2 + uart.wordLength + ((control >> 1) & 1) + ((control >> 3) & 1)) * bitNanos();
  };
  const asHeard = (byte) => (lineNanos && Math.abs(characterNanos() / lineNanos - 1) > 0.03 ? 0xff : byte);
  const paceNanos = () => Math.max(lineNanos, characterNanos());
  const unsent = () => gathered.length + Math.max(0, Math.ceil((sentAt - clock.nanos) / paceNanos()));
  const raise = (bit) => {
    uart.interruptStatus |= bit;
    uart.checkInterrupts();
  };
  const drained = clock.createAlarm(() => raise(UART.TX));
  const timeout = clock.createAlarm(() => uart.rxFIFO.empty || raise(UART.TIMEOUT));
  const handOver = () => {
    const data = gathered, level = UART_LEVELS[levels & 7];
    gathered = [];
    sentAt = Math.max(sentAt, clock.nanos) + data.length * paceNanos() + 1000;
    if (unsent() > level + 1) drained.schedule(sentAt - (level + 1) * paceNanos() - clock.nanos);
    send(data, uart.baudRate);
  };
  uart.checkInterrupts = () => chip.setInterrupt(uart.irq, !!(uart.interruptStatus & uart.interruptMask));
  uart.onByte = (byte) => {
    if (gathered.push(takesAnyBaud ? byte : asHeard(byte)) === 1) after(clock, GATHER_NANOS, handOver);
  };
  uart.writeUint32 = (offset, value) => (offset === UART.LEVELS ? (levels = value) : write(offset, value));
  uart.readUint32 = (offset) => {
    if (offset === UART.LEVELS) return levels;
    if (offset === UART.FLAGS) {
      const count = unsent();
      const sending = (count ? UART.BUSY : 0) | (count > UART_FIFO ? UART.TX_FULL : 0) | (count > 1 ? 0 : UART.TX_EMPTY);
      return (read(offset) & ~UART.TX_EMPTY) | sending;
    }
    if (offset !== UART.DATA) return read(offset);
    const byte = uart.rxFIFO.pull();
    if (uart.rxFIFO.itemCount < UART_LEVELS[(levels >> 3) & 7]) uart.interruptStatus &= ~UART.RX;
    if (uart.rxFIFO.empty) uart.interruptStatus &= ~UART.TIMEOUT;
    uart.checkInterrupts();
    return byte;
  };
  const land = (byte) => {
    if (!uart.enabled) return;
    if (!uart.rxFIFO.full) uart.rxFIFO.push(asHeard(byte));
    timeout.schedule(32 * bitNanos());
    if (uart.rxFIFO.itemCount >= UART_LEVELS[(levels >> 3) & 7]) raise(UART.RX);
  };
  return (data) => {
    let index = 0;
    const next = clock.createAlarm(() => {
      land(data[index++]);
      if (index < data.length) next.schedule(lineNanos);
    });
    next.schedule(lineNanos);
  };
}

// `exchange` is given every byte that is already on its way, in the queue or by DMA, and returns as many.
function wireSpi(chip, spi, dataRegister, exchange) {
  let current = 0, replies = [], taken = 0;
  const done = chip.clock.createAlarm(() => {
    if (taken === replies.length) {
      const data = [current, ...spi.txFIFO.items];
      const channel = chip.dma.channels.find((each) => each.busy && each.writeAddr === dataRegister);
      for (let index = 0; channel && index < channel.transCount; index++) {
        data.push(chip.readUint8(channel.readAddr + (channel.ctrl & DMA_INCREMENTS_READ ? index : 0)));
      }
      replies = exchange(data);
      taken = 0;
    }
    spi.completeTransmit(replies[taken++]);
  });
  spi.onTransmit = (byte) => {
    current = byte;
    done.schedule(8e9 / spi.clockFrequency);
  };
}

// A device with a register pointer. `latch` gives its registers at a start, or nothing if no device answers.
function wireI2c(chip, i2c, latch, store) {
  let registers = null, written = [], pointer = 0, repeated = false;
  const afterByte = (action) => after(chip.clock, (9e9 * (i2c.sclLowPeriod + i2c.sclHighPeriod)) / chip.clkSys, action);
  i2c.onStart = (isRepeated) => {
    repeated = isRepeated;
    i2c.completeStart();
  };
  // rp2040js reports an empty queue as a byte begins, and the SDK takes that for its end. So the wait comes first.
  const nextCommand = i2c.nextCommand.bind(i2c);
  let waiting = false;
  i2c.nextCommand = () => {
    if (waiting || i2c.busy || i2c.txFIFO.empty) return;
    waiting = true;
    afterByte(() => {
      waiting = false;
      nextCommand();
    });
  };
  i2c.onConnect = (address) => {
    if (!repeated || !registers) registers = latch(address);
    i2c.completeConnect(!!registers);
  };
  i2c.onWriteByte = (byte) => {
    if (written.push(byte) === 1) pointer = byte;
    i2c.completeWrite(true);
  };
  i2c.onReadByte = () => i2c.completeRead(registers[pointer++ % registers.length]);
  i2c.onStop = () => {
    if (written.length > 1) store(written);
    written = [];
    i2c.completeStop();
  };
}

// rp2040js steps a state machine from the host's timers, with no divider and no joined queue.
function clockPio(chip, pio, FIFO) {
  const wakers = pio.machines.map((machine) => {
    const checkWait = machine.checkWait.bind(machine), write = machine.writeUint32.bind(machine);
    const cycleNanos = () => (((machine.clockDivInt || 65536) + machine.clockDivFrac / 256) * 1e9) / chip.clkSys;
    let due = false;
    const step = chip.clock.createAlarm(() => {
      const before = machine.cycles;
      if (machine.enabled) machine.step();
      pio.checkChangedPins();
      due = machine.enabled && !machine.waiting;
      if (due) step.schedule((machine.cycles - before) * cycleNanos());
    });
    const wake = (delayCycles = 0) => {
      if (due || !machine.enabled || machine.waiting) return;
      due = true;
      // A wait ends on the next edge of the machine's clock, and takes that cycle.
      step.schedule((2 + delayCycles) * cycleNanos() - (chip.clock.nanos % cycleNanos()));
    };
    machine.checkWait = () => {
      const before = machine.cycles;
      checkWait();
      pio.checkChangedPins();
      wake(machine.cycles - before);
    };
    machine.writeUint32 = (offset, value) => {
      const before = machine.shiftCtrl;
      write(offset, value);
      if ((before ^ machine.shiftCtrl) & JOIN_RX) machine.rxFIFO = new FIFO(before & JOIN_RX ? 4 : 8);
    };
    return wake;
  });
  pio.run = () => {
    pio.stopped = true;
    wakers.forEach((wake) => wake());
  };
}

// A serial line on plain pins, bit by bit. Returns a function that takes bytes for the board as the first starts.
// The bench must hear of bytes as they start, so they are read where DMA will find them, and then held against the pin.
function wirePioPort(chip, { rx, tx, baud, framing: [bits, parity, stop], pio: [, transmitter] }, send) {
  const { clock } = chip;
  const levelsOf = (byte) => {
    const data = Array.from({ length: bits }, (_, bit) => (byte >> bit) & 1);
    const check = parity === null ? [] : [data.reduce((sum, bit) => sum ^ bit, parity)];
    return [0, ...data, ...check, ...Array(stop).fill(1)];
  };
  if (transmitter !== null) {
    const machine = chip.pio[transmitter >> 2].machines[transmitter & 3];
    const queue = PIO_TX_QUEUE + (transmitter >> 2) * 0x100000 + 4 * (transmitter & 3);
    const expected = [];
    let firstDivider = 0, bitNanos = 0, isReading = false;
    const divider = () => machine.clockDivInt + machine.clockDivFrac / 256, write = machine.writeUint32;
    machine.writeUint32 = (offset, value) => {
      write(offset, value);
      // The first speed that it is given must be the port's.
      if (divider() > 1) firstDivider ||= divider();
    };
    for (const channel of chip.dma.channels) {
      const start = channel.start.bind(channel);
      channel.start = () => {
        start();
        if (channel.writeAddr !== queue) return;
        const data = Array.from({ length: channel.transCount }, (_, index) => chip.readUint16(channel.readAddr + 2 * index))
          .map((word) => (word >> 1) & ((1 << bits) - 1));
        const rate = baud * +(firstDivider / divider()).toPrecision(3);
        bitNanos = 1e9 / rate;
        expected.push(...data);
        after(clock, 0, () => send(data, rate));
      };
    }
    chip.gpio[tx].addListener(() => {
      if (isReading || !chip.gpio[tx].outputEnable || chip.gpio[tx].outputValue) return;
      if (!expected.length) throw new Error(`GPIO ${tx} sent a start bit unasked`);
      isReading = true;
      levelsOf(expected.shift()).forEach((level, index, all) =>
        after(clock, (index + 0.5) * bitNanos, () => {
          if (+chip.gpio[tx].outputValue !== level) throw new Error(`GPIO ${tx} sent a wrong bit ${index}`);
          isReading = index < all.length - 1;
        }));
    });
  }
  chip.gpio[rx].setInputValue(true);
  const coming = [];
  let freeAt = 0;
  const next = clock.createAlarm(() => {
    chip.gpio[rx].setInputValue(!!coming.shift());
    freeAt = clock.nanos + 1e9 / baud;
    if (coming.length) next.schedule(1e9 / baud);
  });
  return (data) => {
    if (!coming.length && data.length) next.schedule(Math.max(0, freeAt - clock.nanos));
    for (const byte of data) coming.push(...levelsOf(byte));
  };
}

// rp2040js answers each read at once with an empty packet, so the processor never sleeps. A host waits.
// Returns a function that types bytes.
function wireUsb(chip, USBCDC, received) {
  const cdc = new USBCDC(chip.usbCtrl), waiting = [];
  let room = 0;
  const deliver = () => {
    if (!room || !waiting.length) return;
    chip.usbCtrl.endpointReadDone(cdc.outEndpoint, Uint8Array.from(waiting.splice(0, room)));
    room = 0;
  };
  cdc.onSerialData = received;
  chip.usbCtrl.onEndpointRead = (endpoint, size) => {
    if (endpoint !== cdc.outEndpoint) return;
    room = size;
    deliver();
  };
  return (data) => {
    for (const byte of data) waiting.push(byte);
    deliver();
  };
}

// Returns a function that sets how many pulses come in a minute.
function wireTachometer(chip, pin) {
  let halfNanos = 0;
  const edge = chip.clock.createAlarm(() => {
    pin.setInputValue(!pin.rawInputValue);
    edge.schedule(halfNanos);
  });
  return (pulsesAMinute) => {
    const wasTurning = halfNanos > 0;
    halfNanos = pulsesAMinute ? 30e9 / pulsesAMinute : 0;
    if (!halfNanos) edge.cancel();
    else if (!wasTurning) edge.schedule(halfNanos);
  };
}

module.exports = { after, wireUart, wireSpi, wireI2c, clockPio, wirePioPort, wireUsb, wireTachometer };
