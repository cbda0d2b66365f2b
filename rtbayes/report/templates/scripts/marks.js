// A panel's marks, as charts/embedding.py wrote them: their values, their limits and their words.
// Days are numbered from 1 January 1970.

const SECONDS = 86400;
const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");
const dateOf = (day) => new Date(day * SECONDS * 1000);
const expand = (runs) => runs.flatMap(([first, length]) => Array.from({ length }, (_, k) => first + k));

function spell(day, { withDay = true, withYear = true } = {}) {
  const date = dateOf(day);
  const parts = [withDay && date.getUTCDate(), MONTHS[date.getUTCMonth()], withYear && date.getUTCFullYear()];
  return parts.filter(Boolean).join(" ");
}

function written(value, decimals) {
  const digits = { minimumFractionDigits: decimals, maximumFractionDigits: decimals };
  return value.toLocaleString("en", digits).replace(/^-(?=[0.]*$)/, "").replace("-", "−");
}

function unpack(mark) {
  const x = expand(mark.x);
  const last = mark.last ? expand(mark.last) : x;
  const tops = mark.y.map((y, k) => (y === null ? null : y + (mark.base?.[k] ?? 0)));
  return { ...mark, x, last, tops, bars: Boolean(mark.last), doubtful: new Set(expand(mark.doubtful ?? [])) };
}

// The rule of plotting.chart.Axis.
function limits(axis, marks, [first, last]) {
  const sure = [...axis.holding];
  const bulk = [...axis.holding];
  marks.forEach((mark, position) => {
    for (const values of [mark.tops, mark.lower, mark.upper]) {
      const seen = (values ?? []).filter((v, k) => v !== null && mark.x[k] <= last && mark.last[k] >= first);
      if (!seen.length) continue;
      seen.sort((a, b) => a - b);
      const wild = Math.round(0.02 * (seen.length - 1));
      bulk.push(seen[wild], seen.at(-1 - wild));
      if (values === mark.tops && position < axis.trusted) {
        const most = axis.ceiling ?? Infinity;
        sure.push(...[seen[0], seen.at(-1)].map((end) => Math.min(Math.max(end, -most), most)));
      }
    }
  });
  const room = axis.reach * (Math.max(...sure) - Math.min(...sure));
  const low = Math.max(Math.min(...sure, ...bulk), Math.min(...sure) - room);
  const high = Math.min(Math.max(...sure, ...bulk), Math.max(...sure) + room);
  const margin = 0.06 * (high - low);
  return [Math.max(low - margin, axis.floor ?? -Infinity), high + margin];
}

// The date, then a line for each mark and tint that covers the day.
function reading(day, marks, shades, decimals) {
  let days = [day, day];
  const lines = marks.flatMap((mark) => {
    const k = mark.x.findIndex((x, at) => x <= day && day <= mark.last[at]);
    if (k < 0 || mark.y[k] === null) return [];
    if (mark.bars) days = [mark.x[k], mark.last[k]];
    const [value, lower, upper] = [mark.totals ?? mark.y, mark.lower, mark.upper].map((v) => v?.[k]);
    const range = lower == null ? "" : ` (${written(lower, decimals)} to ${written(upper, decimals)})`;
    return [`${mark.label}: ${written(value, decimals)}${range}`];
  });
  const tints = shades.filter((shade) => shade.stretches.some(([a, b]) => a < days[1] && days[0] < b));
  const date = (days[0] < days[1] ? `${spell(days[0], { withYear: false })} to ` : "") + spell(days[1]);
  return [date, ...(lines.length ? lines : ["No value"]), ...tints.map((shade) => shade.label)];
}
