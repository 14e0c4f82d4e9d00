// One figure as a uPlot chart, with its flags behind it and its lanes of failed tests below.

const WIDEST_MINUTE_VIEW = { mean: 3 * DAY, maximum: 3 * DAY, direction: 3 * DAY, rain: 12 * HOUR };
const WIDEST_HALF_HOUR_BARS = 14 * DAY;
const HEIGHT_PX = { mean: 140, maximum: 140, direction: 140, rain: 100, gauge: 70 };
const LANE_PX = 13, AXIS_PX = 20, EDGE_PX = 8, NARROWEST_LINE_PX = 3;
const MONTH = 30 * DAY;
const TICK_STEPS = [
  1, 2, 5, 10, 15, 30, ...[1, 2, 3, 6, 12].map(n => n * HOUR), ...[1, 2, 4, 7, 14].map(n => n * DAY),
  ...[1, 2, 3, 6, 12, 24, 60, 120, 600, 1200].map(n => n * MONTH),
];

const pageStyle = getComputedStyle(document.body);
const colour = name => pageStyle.getPropertyValue("--" + name);
const font = px => `${px}px ${pageStyle.fontFamily}`;

// uPlot's own time axis works in the browser's zone, whose summer time would move UTC's ticks.
function timeTicks(chart, axis, from, to, step) {
  const year = new Date(from * 6e4).getUTCFullYear(), ticks = [];
  const tick = n => step < MONTH ? (Math.ceil(from / step) + n) * step : Date.UTC(year, n * step / MONTH) / 6e4;
  for (let n = 0; tick(n) <= to; n++) if (tick(n) >= from) ticks.push(tick(n));
  return ticks;
}

const tickLabels = (chart, ticks, axis, space, step) =>
  ticks.map(time => time % DAY ? timeText(time).slice(11) : timeText(time).slice(0, step < MONTH ? 10 : 7));

const canvasX = (chart, time) => chart.valToPos(time, "x", true);
const pointX = (chart, i) => Math.round(canvasX(chart, chart.data[0][i]));

// uPlot finds gaps by the pixel, and can then part a line that is whole.
function exactGaps(chart, column) {
  const { left, width } = chart.bbox, inside = x => Math.min(left + width, Math.max(left, x));
  const edges = [left, ...stretches(chart.data[column]).flat().map(i => inside(pointX(chart, i))), left + width];
  return edges.flatMap((x, n) => n % 2 ? [] : [[x, edges[n + 1]]]);
}

// A stretch too narrow to show as a line gets a dot at each of its extremes.
function dotsOfNarrowStretches(chart, column) {
  const ys = chart.data[column];
  return stretches(ys).flatMap(([first, last]) => {
    if (pointX(chart, last) - pointX(chart, first) >= NARROWEST_LINE_PX * devicePixelRatio) return [];
    let least = first, most = first;
    for (let i = first; i <= last; i++) [least, most] = [ys[i] < ys[least] ? i : least, ys[i] > ys[most] ? i : most];
    return [least, most];
  });
}

class Plot {
  constructor(figure) {
    this.figure = figure;
    this.holder = figure.querySelector(".chart");
    this.kind = figure.dataset.kind;
    this.lanes = figure.dataset.lanes.split(",").filter(Boolean);
    this.packed = new Map([...figure.querySelectorAll("script")].map(data => [+data.dataset.window, data]));
    this.unpacked = new Map();
    this.view = settings.homeMin;
    this.holder.setAttribute("role", "img");
    this.holder.setAttribute("aria-label", "Plot of " + figure.querySelector("span").textContent);
    this.chart = new uPlot(this.options(), asColumns([], this.view), this.holder);
  }

  options() {
    const rule = { stroke: colour("ink") + "14", width: 1 }, below = AXIS_PX + this.lanes.length * LANE_PX;
    const axis = { stroke: colour("soft"), font: font(11), grid: rule, ticks: { ...rule, size: 3 }, gap: 3 };
    const isRain = this.kind === "rain";
    return {
      width: this.holder.clientWidth,
      height: EDGE_PX + HEIGHT_PX[this.kind] + below,
      padding: [EDGE_PX, 4 * EDGE_PX, 0, 0],
      legend: { show: false },
      // view.js takes drags as pointer events, which a touch screen sends too.
      cursor: { y: false, points: { show: false }, sync: { key: "all" }, bind: { mousedown: () => null, dblclick: () => null } },
      scales: { x: { time: false, range: () => this.view }, y: { range: () => this.range ?? [0, 1] } },
      axes: [
        { ...axis, size: below, space: 80, incrs: TICK_STEPS, splits: timeTicks, values: tickLabels },
        { ...axis, size: this.kind === "gauge" ? 52 : 112, space: 22, values: (chart, ticks) => this.valueLabels(ticks),
          ...this.kind === "direction" && { splits: [0, 90, 180, 270, 360] } },
      ],
      series: [{}, ...isRain ? ["flagged", "value", null, null].map(name => this.bars(name))
        : [null, null, "flagged", "value"].map(name => this.line(name))],
      bands: [isRain ? { series: [3, 4], fill: colour("band") + "b3" } : { series: [1, 2], fill: colour("band") }],
      hooks: { drawClear: [() => this.drawFlags()], draw: [() => this.drawLabels()] },
    };
  }

  valueLabels(ticks) {
    const decimals = ticks.length > 1 ? Math.max(0, ...ticks.map(y => (+y.toFixed(8) + "").split(".")[1]?.length ?? 0)) : null;
    return ticks.map(y => !this.range ? "" : decimals === null ? String(y) : y.toFixed(decimals));
  }

  line(name) {
    const stroke = name && colour(name), dots = name && { filter: dotsOfNarrowStretches, size: 2.5, width: 0, fill: stroke };
    return { stroke, width: 1.25, gaps: exactGaps, points: { show: false, ...dots } };
  }

  bars(name) {
    const width = chart => {
      const windowMin = this.series?.windowMin ?? 1, perPx = (this.view[1] - this.view[0]) / chart.bbox.width;
      return [Math.max(perPx * devicePixelRatio, windowMin > 4 * perPx ? windowMin - perPx : windowMin)];
    };
    const disp = { x0: { unit: 1, values: chart => chart.data[0] }, size: { unit: 1, values: width } };
    return { width: 0, fill: name && colour(name), paths: uPlot.paths.bars({ disp }), points: { show: false } };
  }

  // Minutes are unpacked only when a view is narrow enough to show them.
  async load(view) {
    const wanted = view[1] - view[0] <= WIDEST_MINUTE_VIEW[this.kind] ? 1 : 30;
    const windowMin = this.packed.has(wanted) ? wanted : this.packed.keys().next().value;
    if (windowMin === undefined) return null;
    if (!this.unpacked.has(windowMin)) this.unpacked.set(windowMin, unpack(this.packed.get(windowMin)));
    return this.unpacked.get(windowMin);
  }

  show(rows, view) {
    const { chart, kind } = this, daily = rows && kind === "rain" && view[1] - view[0] > WIDEST_HALF_HOUR_BARS;
    const series = daily ? (rows.days ??= dailyTotals(rows)) : rows, range = series && valueRange(series, view, kind);
    Object.assign(this, { rows, series, range, view });
    const level = daily ? "daily" : `${rows?.windowMin}-minute`, noun = { mean: "means", maximum: "maxima", direction: "vector means", rain: "totals" }[kind];
    this.figure.querySelector(".level").textContent = rows && noun ? `${level} ${noun}` : "";
    const points = !range ? [] : kind === "rain" ? barPoints(series, view, range[1] / HEIGHT_PX.rain) : linePoints(series, view, kind);
    chart.setSize({ width: this.holder.clientWidth, height: chart.height });
    chart.setData(asColumns(points, view));
  }

  laneTop(lane) {
    return this.chart.bbox.top + this.chart.bbox.height + (AXIS_PX + lane * LANE_PX) * devicePixelRatio;
  }

  // Paints every run of rows that has all of `bits`, at least a pixel wide, so that no zoom hides one.
  paintRuns(bits, name, top, height) {
    const { chart, rows, view } = this, [first, end] = rowsBetween(rows, view);
    let from = 0, to = 0;
    const flush = () => chart.ctx.fillRect(from, Math.round(top), to - from, Math.round(height));
    chart.ctx.fillStyle = colour(name);
    for (let i = first; i < end; i++) {
      if ((rows.state[i] & bits) !== bits) continue;
      const x = Math.floor(canvasX(chart, Math.max(view[0], rows.start[i])));
      if (x > to) { flush(); from = x; }
      to = Math.max(x + 1, Math.round(canvasX(chart, Math.min(view[1], rows.start[i] + rows.windowMin))));
    }
    flush();
  }

  drawFlags() {
    if (!this.rows) return;
    const { ctx, bbox } = this.chart, px = devicePixelRatio;
    ctx.save(); // uPlot remembers the styles that it set.
    this.paintRuns(FLAGGED, "flagged-wash", bbox.top, bbox.height);
    this.lanes.forEach((reason, lane) => {
      this.paintRuns(reasonBit(reason), "failed", this.laneTop(lane) + 2 * px, (LANE_PX - 4) * px);
      this.paintRuns(reasonBit(reason) | FLAGGED, "flagged", this.laneTop(lane) + 2 * px, (LANE_PX - 4) * px);
      ctx.fillStyle = colour("rule");
      ctx.fillRect(bbox.left, Math.round(this.laneTop(lane + 1) - px), bbox.width, 1);
    });
    ctx.restore();
  }

  drawLabels() {
    if (this.rows === undefined) return;
    const { ctx, bbox } = this.chart, px = devicePixelRatio;
    ctx.save();
    Object.assign(ctx, { font: font(11 * px), fillStyle: colour("soft"), textBaseline: "middle", textAlign: "right" });
    this.lanes.forEach((reason, lane) => ctx.fillText(reason, bbox.left - 6 * px, this.laneTop(lane + 0.5)));
    ctx.textAlign = "center";
    if (!this.range) ctx.fillText("no values in this period", bbox.left + bbox.width / 2, bbox.top + bbox.height / 2);
    ctx.restore();
  }
}
