// Draws the charts that charts.py describes, as SVG.

const KEYS = { joined: "●", dashed: "╌", area: "■", interval: "◆", crosses: "×", spikes: "|" };
const MARK_ROW_PX = 12;
const MARK_CHARACTER_PX = 6.5;

// Each turns points in pixels into an SVG path.
const line = (points) => (points.length ? `M${points.join("L")}` : "");
const each = (shape) => (points) => points.map(([x, y]) => `M${x},${y}${shape}`).join("");
const PATHS = {
  line,
  dashed: line,
  joined: (points) => line(points) + (points.length < 40 ? each("m-1.5,0a1.5,1.5 0 1 0 3,0a1.5,1.5 0 1 0 -3,0")(points) : ""),
  area: (points, { bottom }) => `${line([[points[0][0], bottom], ...points])}V${bottom}`,
  dots: each("h0"),
  crosses: each("m-3,-3l6,6m0,-6l-6,6"),
  spikes: (points, { top }) => each("v8")(points.map(([x]) => [x, top - 4])),
  interval: ([low, rate, high]) =>
    line([low, high]) + each("m-4,0h8")([low, high]) + each("m0,-4l4,4l-4,4l-4,-4z")([rate]),
};

export function drawChart(box, chart) {
  const { clientWidth: width, clientHeight: height } = box;
  const marks = chart.marks ?? [];
  const markRows = Math.min(marks.length, 2);
  const top = markRows ? 16 + MARK_ROW_PX * markRows : 20;
  const frame = { left: 54, right: width - 8, top, bottom: height - (chart.xlabel ? 32 : 6) };
  const x = scale(chart, "x", frame.left, frame.right, 70);
  const y = scale(chart, "y", frame.bottom, frame.top, 30);
  const svg = element("svg", { role: "img", "aria-label": chart.title });
  const add = (...description) => svg.appendChild(element(...description));

  for (const tick of y.ticks) {
    add("path", { class: "grid", d: `M${frame.left},${y.at(tick)}H${frame.right}` });
    add("text", { x: frame.left - 5, y: y.at(tick) + 4, "text-anchor": "end" }, label(tick));
  }
  const middle = (frame.top + frame.bottom) / 2;
  add("text", { transform: `translate(9,${middle}) rotate(-90)`, "text-anchor": "middle" }, chart.ylabel);
  if (chart.xlabel) {
    const ticks = x.ticks.map((tick) => `M${x.at(tick)},${frame.bottom}v4`).join("");
    add("path", { class: "axis", d: `M${frame.left},${frame.bottom}H${frame.right}${ticks}` });
    for (const tick of x.ticks) {
      add("text", { x: x.at(tick), y: frame.bottom + 16, "text-anchor": "middle" }, label(tick));
    }
    add("text", { x: (frame.left + frame.right) / 2, y: height - 2, "text-anchor": "middle" }, chart.xlabel);
  }

  // The texts stand above the plot, where they hide no data. Of two that would meet, the newer stays.
  const freeUntil = Array(markRows).fill(width);
  for (const [time, text] of [...marks].reverse()) {
    const at = x.at(time);
    const length = MARK_CHARACTER_PX * text.length;
    const left = Math.max(0, Math.min(at - length / 2, width - length));
    const row = freeUntil.findIndex((free) => left + length <= free);
    const baseline = frame.top - 4 - MARK_ROW_PX * Math.max(row, 0);
    add("path", { class: "mark", d: `M${at},${baseline + 2}V${frame.bottom}` });
    if (row < 0) continue;
    add("text", { class: "mark", x: left + length / 2, y: baseline, "text-anchor": "middle" }, text);
    freeUntil[row] = left;
  }

  const legend = add("text", { class: "legend", x: frame.right, y: 9, "text-anchor": "end" });
  for (const layer of chart.layers.filter((layer) => layer.x.length)) {
    const points = layer.x.map((value, i) => [x.at(value), y.at(layer.y[i])]);
    add("path", { class: `${layer.kind} ${layer.colour}`, d: PATHS[layer.kind](points, frame) });
    if (layer.name) {
      legend.append(element("tspan", { class: layer.colour, dx: 12 }, `${KEYS[layer.kind]} ${layer.name}`));
    }
  }
  box.replaceChildren(svg);
}

function scale(chart, axis, from, to, pixelsPerTick) {
  const values = [...chart[axis], ...chart.layers.flatMap((layer) => layer[axis])];
  let [low, high] = values.length ? [Math.min(...values), Math.max(...values)] : [0, 1];
  if (high <= low) high = low + 1;
  if (axis === "y") {
    const margin = 0.06 * (high - low);
    [low, high] = [low === 0 ? 0 : low - margin, high + margin];
  }
  const rough = (high - low) / Math.max(3, Math.abs(to - from) / pixelsPerTick);
  const decade = 10 ** Math.floor(Math.log10(rough));
  const step = decade * [1, 2, 5, 10].find((factor) => factor * decade >= 0.8 * rough);
  const ticks = [];
  for (let i = Math.ceil(low / step); i * step <= high; i++) ticks.push(i * step);
  const at = (value) => Math.round(10 * (from + ((value - low) / (high - low)) * (to - from))) / 10;
  return { ticks, at };
}

function label(value) {
  return String(Number(value.toPrecision(6))).replace("-", "−");
}

function element(tag, attributes, text = "") {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.textContent = text;
  return made;
}
