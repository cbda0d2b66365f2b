// What all the charts follow: the range of dates, the hidden methods, the theme and the printer.

const form = document.getElementById("range");
const view = { days: [DAYS.first, DAYS.last], hidden: new Set() };
const charts = [...document.querySelectorAll(".plot")].map((element) => new Chart(element, view, zoom));
const drawAll = () => charts.forEach((chart) => chart.draw());
const iso = (day) => dateOf(day).toISOString().slice(0, 10);

function zoom(days) {
  form.days.value = "chosen";
  [form.from.value, form.to.value] = days.map(iso);
  followRange();
}

function followRange() {
  const choice = form.days.value;
  form.from.parentElement.hidden = choice !== "chosen";
  if (choice === "chosen") {
    const days = [form.from, form.to].map((input) => input.valueAsNumber / SECONDS / 1000);
    const [first, last] = [Math.max(Math.min(...days), DAYS.first), Math.min(Math.max(...days), DAYS.last)];
    if (first <= last) view.days = [first, last]; // else a date is half typed, or beyond the data
  } else {
    view.days = [choice === "all" ? DAYS.first : DAYS.end + 1 - choice, DAYS.last];
    [form.from.value, form.to.value] = view.days.map(iso);
  }
  drawAll();
}

for (const input of [form.from, form.to]) [input.min, input.max] = view.days.map(iso);
form.addEventListener("change", followRange);
form.addEventListener("submit", (event) => event.preventDefault());

const boxes = [...document.querySelectorAll(".legend input")];
for (const box of boxes) {
  box.addEventListener("change", () => {
    for (const other of boxes) if (other.value === box.value) other.checked = box.checked;
    view.hidden = new Set(boxes.filter((each) => !each.checked).map((each) => each.value));
    drawAll();
  });
}

let folded = [];
addEventListener("beforeprint", () => {
  folded = [...document.querySelectorAll("details:not([open])")];
  for (const details of folded) details.open = true;
  document.documentElement.classList.add("printing");
  drawAll();
});
addEventListener("afterprint", () => {
  for (const details of folded) details.open = false;
  document.documentElement.classList.remove("printing");
  drawAll();
});
for (const query of ["prefers-color-scheme: dark", "prefers-contrast: more", "forced-colors: active"]) {
  matchMedia(`(${query})`).addEventListener("change", drawAll);
}
// A phone fires "resize" as its address bar slides away, with no change of width.
addEventListener("resize", () => charts[0].plot.width !== charts[0].element.clientWidth && drawAll());
followRange();
