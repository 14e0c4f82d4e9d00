// Loaded into the emulated RP2040's Node by pico_profile.py. It watches, and costs the emulated processor no cycles.
// Each entry to the bytecode interpreter, each return from it and each sample of the program counter is written
// as five doubles: what it is, an address, the busy nanoseconds so far, the chip's time, and the stack pointer.
'use strict';

const fs = require('fs');
const { processor, entry, out, sample_cycles: sampleCycles } = JSON.parse(process.env.METLOGGER_PROFILE);
const { Processor } = require(`${processor}/processor.cjs`);
const { BUDGET } = require(`${processor}/thumb.cjs`);

const ENTER = 0, LEAVE = 1, SAMPLE = 2;
const file = fs.openSync(out, 'w'), records = new Float64Array(5 * 256), returns = new Set();
const { attach, interpret, run, setBudget } = Processor.prototype;
let length = 0, nextSample = 0;

function record(self, kind, address) {
  records.set([kind, address, self.busyNanos, self.clock.nanos, self.core.SP], length);
  length = (length + 5) % records.length;
  if (!length) fs.writeSync(file, records);
}

Processor.prototype.attach = function (chip) {
  attach.call(this, chip);
  this.hooks.set(entry, null);
};

Processor.prototype.interpret = function (address) {
  if (address !== entry && !returns.has(address)) return interpret.call(this, address);
  this.catchUp();
  if (address === entry) {
    // The first word of a frame is its function.
    record(this, ENTER, this.chip.readUint32(this.core.registers[0]));
    returns.add(this.core.LR & ~1);
    this.hooks.set(this.core.LR & ~1, null);
  } else record(this, LEAVE, 0);
  this.hooks.delete(address);
  interpret.call(this, address);
  this.hooks.set(address, null);
};

Processor.prototype.setBudget = function () {
  setBudget.call(this);
  const state = new Int32Array(this.core.registers.buffer);
  state[BUDGET] = Math.min(state[BUDGET], (nextSample - this.busyNanos) / this.cycleNanos + 1);
};

Processor.prototype.run = function () {
  run.call(this);
  for (; this.busyNanos >= nextSample; nextSample += sampleCycles * this.cycleNanos) record(this, SAMPLE, this.core.PC);
};
