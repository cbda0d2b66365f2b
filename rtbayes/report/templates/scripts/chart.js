// One panel, drawn by uPlot, with its values read by mouse, touch and keyboard.

const TICK_DAYS = [1, 2, 7, 14, 21, 30, 60, 90, 180, 365, 730, 1825, 3650];
const MARGIN_DAYS = 31; // so that a line of weekly or monthly values reaches the frame
const PRINT_WIDTH = 700;
const faded = (colour, opacity) => colour + Math.round(255 * opacity).toString(16).padStart(2, "0");

// Days that a mark leaves out are undefined, which uPlot draws across; null breaks the line.
function onGrid(grid, mark, values) {
  const column = Array(grid.length).fill(undefined);
  mark.x.forEach((day, k) => {
    if (day >= grid[0] && day <= grid.at(-1)) column[day - grid[0]] = values[k];
  });
  return column;
}

// uPlot's own bars are all of one width, and a report can cover any number of days.
const barPaths = (mark) => (plot) => {
  const [fill, stroke] = [new Path2D(), new Path2D()];
  const across = (day) => plot.valToPos(day * SECONDS, "x", true);
  const up = (value) => plot.valToPos(value, "y", true);
  mark.x.forEach((first, k) => {
    if (mark.y[k] === null) return;
    const [left, right] = [across(first - 0.5), across(mark.last[k] + 0.5)];
    const [gap, base] = [right - left > 6 ? 0.06 * (right - left) : 0, up(mark.base?.[k] ?? 0)];
    fill.rect(left + gap, base, right - left - 2 * gap, up(mark.tops[k]) - base);
    if (mark.lower?.[k] == null) return;
    stroke.moveTo((left + right) / 2, up(mark.lower[k]));
    stroke.lineTo((left + right) / 2, up(mark.upper[k]));
  });
  const { left, top, width, height } = plot.bbox;
  const clip = new Path2D();
  clip.rect(left, top, width, height);
  return { fill, stroke, clip, flags: 0 };
};

function seriesOf(marks, [first, last], dark) {
  const grid = expand([[first - MARGIN_DAYS, last - first + 2 * MARGIN_DAYS]]);
  const found = { data: [grid.map((day) => day * SECONDS)], series: [{}], bands: [] };
  const add = (column, look) => {
    found.data.push(column);
    return found.series.push({ points: { show: false }, ...look }) - 1;
  };
  for (const mark of [...marks].reverse()) {
    const colour = mark.colours[+dark];
    if (mark.bars) {
      const fill = mark.estimated ? faded(colour, 0.35) : colour;
      add(onGrid(grid, mark, mark.tops), { paths: barPaths(mark), fill, stroke: colour, width: 1.5 });
      continue;
    }
    if (mark.lower) {
      const series = [mark.upper, mark.lower].map((edge) => add(onGrid(grid, mark, edge), { stroke: "#0000" }));
      found.bands.push({ series, fill: faded(colour, mark.bold ? 0.22 : 0.1) });
    }
    const doubted = (k) => mark.doubtful.has(mark.x[k]);
    const solid = mark.y.map((y, k) => (doubted(k) ? null : y));
    const dashed = mark.y.map((y, k) => ([k - 1, k, k + 1].some(doubted) ? y : null));
    add(onGrid(grid, mark, solid), { stroke: colour, width: mark.bold ? 2.2 : 1.4, cap: "round" });
    add(onGrid(grid, mark, dashed), { stroke: colour, width: 1.4, dash: [4, 4].map((n) => n * devicePixelRatio) });
  }
  return found;
}

function axesOf(ink) {
  const look = { stroke: ink, font: `12px ${getComputedStyle(document.body).fontFamily}` };
  const dates = (plot, ticks, axis, space, step) =>
    ticks.map((tick, k) => {
      // The year goes below the first date, and below the first of each further year.
      const [day, before] = [tick, ticks[k - 1]].map((each) => Math.round(each / SECONDS));
      const year = dateOf(day).getUTCFullYear();
      const date = spell(day, { withDay: step < 28 * SECONDS, withYear: false });
      return year === dateOf(before).getUTCFullYear() ? date : `${date}\n${year}`;
    });
  const brief = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });
  const values = (plot, ticks) =>
    ticks.map((tick) => (ticks.at(-1) >= 1e4 ? brief.format(tick) : tick.toLocaleString("en", { maximumSignificantDigits: 9 })).replace("-", "−"));
  return [
    { ...look, size: 38, space: 50, lineGap: 1.1, gap: 3, incrs: TICK_DAYS.map((days) => days * SECONDS), values: dates,
      grid: { show: false }, ticks: { stroke: ink, width: 1, size: 4 } },
    { ...look, size: 44, space: 28, values, grid: { stroke: "#8883", width: 1 }, ticks: { show: false } },
  ];
}

class Chart {
  // `view` is shared by all charts: the days shown, and the labels of the hidden lines.
  constructor(element, view, zoom) {
    const panel = JSON.parse(element.querySelector("script").textContent);
    Object.assign(this, panel, { element, view, zoom, marks: panel.marks.map(unpack), day: null });
    this.readout = element.querySelector(".readout");
    element.addEventListener("keydown", (event) => this.step(event));
    element.addEventListener("blur", () => this.point(null));
    for (const name of ["pointerdown", "pointermove"]) {
      element.addEventListener(name, ({ clientX }) => {
        const left = clientX - this.plot.over.getBoundingClientRect().left;
        this.point(Math.round(this.plot.posToVal(left, "x") / SECONDS));
      });
    }
    element.addEventListener("pointerleave", (event) => event.pointerType === "touch" || this.point(null));
    addEventListener("pointerdown", ({ target }) => element.contains(target) || this.day === null || this.point(null));
  }

  get days() {
    return this.span ?? this.view.days;
  }

  get shown() {
    return this.marks.filter((mark) => !(mark.optional && this.view.hidden.has(mark.label)));
  }

  draw() {
    // The text's own colour tells a dark page, whether by the reader's theme or by forced colours.
    const ink = getComputedStyle(this.element.closest("figure").querySelector("figcaption")).color;
    const dark = ink.match(/\d+/g)[1] > 127;
    const { data, series, bands } = seriesOf(this.shown, this.days, dark);
    const [first, last] = this.days;
    const printing = document.documentElement.classList.contains("printing");
    const drawTints = ({ ctx, bbox, valToPos }) => {
      for (const shade of this.shades) {
        ctx.fillStyle = faded(shade.colours[+dark], shade.opacity);
        for (const stretch of shade.stretches.filter(([a, b]) => a < last && b > first)) {
          const ends = [Math.max(stretch[0], first - 0.5), Math.min(stretch[1], last + 0.5)];
          const [left, right] = ends.map((day) => valToPos(day * SECONDS, "x", true));
          ctx.fillRect(left, bbox.top, Math.max(right - left, 2), bbox.height * shade.depth);
        }
      }
      ctx.fillStyle = ink;
      ctx.fillRect(bbox.left, valToPos(this.baseline ?? this.plot.scales.y.min, "y", true), bbox.width, devicePixelRatio);
    };
    const select = ({ select: { left, width }, posToVal }) => {
      const days = [left, left + width].map((at) => Math.round(posToVal(at, "x") / SECONDS));
      if (width > 8 && days[0] < days[1]) setTimeout(this.zoom, 0, days);
    };
    const options = {
      width: printing ? PRINT_WIDTH : this.element.clientWidth,
      height: printing ? (this.element.matches(".tall") ? 190 : 140) : this.element.clientHeight,
      padding: [8, 24, 0, 0],
      series,
      bands,
      axes: axesOf(ink),
      scales: {
        x: { range: [(first - 0.5) * SECONDS, (last + 0.5) * SECONDS] },
        y: { range: limits(this.axis, this.shown, this.days) },
      },
      tzDate: (seconds) => uPlot.tzDate(new Date(seconds * 1000), "Etc/UTC"),
      legend: { show: false },
      cursor: { y: false, points: { show: false }, drag: { x: !this.span, setScale: false } },
      hooks: { drawAxes: [drawTints], setSelect: [select] },
    };
    this.plot?.destroy();
    this.plot = new uPlot(options, data, this.element);
    this.readout.replaceChildren();
  }

  // Show a day's values, or with null, none.
  point(day) {
    const [first, last] = this.days;
    this.day = day === null ? null : Math.min(Math.max(day, first), last);
    const lines = day === null ? [] : reading(this.day, this.shown, this.shades, this.axis.decimals);
    const rows = lines.map((textContent, k) => Object.assign(document.createElement(k ? "div" : "b"), { textContent }));
    this.readout.replaceChildren(...rows);
    const left = day === null ? -10 : this.plot.valToPos(this.day * SECONDS, "x");
    const [at, room] = [left + this.plot.over.offsetLeft, this.readout.offsetWidth + 12];
    this.readout.style.left = `${at > room ? at - room : Math.min(at + 12, this.element.clientWidth - room)}px`;
    this.plot.setCursor({ left, top: 1 });
  }

  // The keys move from one value to the next, starting from the latest.
  step(event) {
    if (event.key === "Escape") return this.point(null);
    const move = { ArrowLeft: -1, ArrowRight: 1, PageUp: -7, PageDown: 7, Home: -Infinity, End: Infinity }[event.key];
    if (!move || event.altKey || event.metaKey) return;
    event.preventDefault();
    const [first, last] = this.days;
    const valued = this.shown.flatMap((mark) => mark.last.filter((day, k) => mark.y[k] !== null));
    const stops = [...new Set(valued)].filter((day) => day >= first && day <= last).sort((a, b) => a - b);
    const now = this.day === null ? -1 : stops.findIndex((day) => day >= this.day);
    const next = (now < 0 ? stops.length : now) + move;
    this.point(stops[Math.min(Math.max(next, 0), stops.length - 1)] ?? last);
  }
}
