// The plotly figures: predicted over observed, the scene, and a station's days.

import { colour } from "./elements.js";

const CONFIG = { displayModeBar: false, responsive: true };
const CAMERA = { eye: { x: -1.05, y: -1.35, z: 0.95 }, center: { x: 0, y: 0, z: -0.15 } };
const [FLOOR, WALLS] = ["#2b323d", "#8793a5"];
const RAY_COLOURS = { direct: "good", reflected: "mustard", "reflected twice": "bad", diffracted: "observed" };

const frame = () => ({
  paper_bgcolor: "transparent",
  plot_bgcolor: "transparent",
  font: { color: colour("muted"), family: getComputedStyle(document.body).fontFamily, size: 12 },
  legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", itemwidth: 30, font: { size: 11.5 } },
  showlegend: true,
});

export function drawSeries(series) {
  const line = (name, y, color, width) => ({ name, x: series.time, y, mode: "lines", line: { color, width } });
  const axis = { gridcolor: colour("line"), zerolinecolor: colour("line"), automargin: true };
  const traces = [line("observed", series.observed_m, colour("observed"), 1.2)];
  if (series.predicted_m.some((value) => value != null)) {
    traces.push(line("predicted", series.predicted_m, colour("mustard"), 2.4));
  }
  const visible = series.time.length > 0;
  const layout = {
    ...frame(),
    margin: { l: 10, r: 6, t: 28, b: 10 },
    xaxis: { ...axis, visible, type: "date", tickformat: "%H:%M:%S", nticks: 6 },
    yaxis: { ...axis, visible, ticksuffix: " m ", hoverformat: ".3f" },
    hovermode: "x",
    uirevision: series.satellite + series.signal,
  };
  return Plotly.react("series", traces, layout, CONFIG);
}

// The traces come coloured for a white page.
function darkened(trace) {
  if (trace.type === "mesh3d") {
    const lighting = { ambient: 0.55, diffuse: 0.7, specular: 0 };
    return { ...trace, lighting, color: trace.meta === "floor" ? FLOOR : WALLS, showlegend: false };
  }
  if (trace.mode === "markers") return { ...trace, marker: { size: 4, color: "#fff" }, showlegend: false };
  const opacity = trace.name === "diffracted" ? 0.4 : 1;
  return { ...trace, opacity, line: { ...trace.line, color: colour(RAY_COLOURS[trace.name]) } };
}

export function drawScene(scene, rays) {
  if (!scene.traces.length) return Plotly.purge("scene");
  const view = structuredClone(scene.layout.scene);
  for (const axis of [view.xaxis, view.yaxis, view.zaxis]) axis.visible = false;
  view.camera = CAMERA;
  const layout = { ...frame(), margin: { l: 0, r: 0, t: 24, b: 0 }, scene: view, uirevision: "kept" };
  return Plotly.react("scene", [...scene.traces, ...rays.traces].map(darkened), layout, CONFIG);
}

const DAY_MS = 86400000;

// Whole days only, however few there are.
const dayAxis = (days) => ({
  type: "date",
  visible: days.length > 0,
  tickformat: "%b %-d",
  hoverformat: "%Y-%m-%d",
  dtick: DAY_MS * Math.ceil((1 + (Date.parse(days.at(-1)) - Date.parse(days[0])) / DAY_MS) / 6),
  tick0: days[0],
  gridcolor: colour("line"),
  automargin: true,
});

export function drawTrend(rows) {
  const days = rows.map((row) => row.day);
  const line = (name, color) => ({ name, x: days, y: rows.map((row) => row[name]), mode: "lines+markers", line: { color } });
  const yaxis = { visible: days.length > 0, gridcolor: colour("line"), zeroline: false, rangemode: "tozero", automargin: true };
  const layout = {
    ...frame(),
    margin: { l: 10, r: 6, t: 28, b: 10 },
    xaxis: dayAxis(days),
    yaxis: { ...yaxis, ticksuffix: " m ", hoverformat: ".3f" },
    hovermode: "x",
  };
  return Plotly.react("trend", [line("before", colour("observed")), line("after", colour("mustard"))], layout, CONFIG);
}

export function drawSectors({ days, sectors, changes }, { key, unit }) {
  const middle = (row) => (row.az_from_deg + row.az_to_deg) / 2;
  const [x, y] = [days.map((row) => row.day), Array.from({ length: 12 }, (_, n) => 15 + 30 * n)];
  const values = new Map(sectors.map((row) => [`${row.day} ${middle(row)}`, row[key]]));
  const cells = {
    type: "heatmap",
    x,
    y,
    z: y.map((azimuth) => x.map((day) => values.get(`${day} ${azimuth}`) ?? null)),
    colorscale: "Cividis",
    colorbar: { thickness: 8, outlinewidth: 0, ticksuffix: unit },
    hoverongaps: false,
    hovertemplate: `%{x}, around %{y}: %{z}${unit}<extra></extra>`,
  };
  const marks = {
    name: "changed",
    x: changes.map((row) => row.day),
    y: changes.map(middle),
    mode: "markers",
    marker: { color: colour("bad"), size: 9, symbol: "diamond", line: { color: colour("page"), width: 1 } },
    hoverinfo: "skip",
  };
  const layout = {
    ...frame(),
    margin: { l: 10, r: 6, t: 28, b: 10 },
    xaxis: { ...dayAxis(x), showgrid: false },
    yaxis: { visible: x.length > 0, range: [0, 360], dtick: 90, ticksuffix: "° ", showgrid: false, zeroline: false, automargin: true },
  };
  return Plotly.react("sectors", [cells, marks], layout, CONFIG);
}
