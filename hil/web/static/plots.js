// The plotly figures: predicted over observed, C/N0, trends, the antenna's track, the scene, and a station's days.

import { colour } from "./elements.js";

const CONFIG = { displayModeBar: false };
const [FLOOR, WALLS] = ["#2b323d", "#8793a5"];
const BANDS = ["L1, E1, B1", "L2, E5b, others", "L5, E5a, B2a"];
const RAY_COLOURS = { direct: "good", reflected: "mustard", "reflected twice": "bad", diffracted: "observed" };

const frame = () => ({
  paper_bgcolor: "transparent",
  plot_bgcolor: "transparent",
  font: { color: colour("muted"), family: getComputedStyle(document.body).fontFamily, size: 12 },
  legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", itemwidth: 30, font: { size: 11.5 } },
  showlegend: true,
  colorway: [...["observed", "mustard", "good", "bad"].map(colour), "#b99bf0", "#5fd4d0", "#f09ac8", "#c3cad4"],
  margin: { l: 10, r: 6, t: 28, b: 10 },
});

const axis = () => ({ gridcolor: colour("line"), zerolinecolor: colour("line"), automargin: true });

export function drawSeries(series) {
  const line = (name, y, color, width) => ({ name, x: series.time, y, mode: "lines", line: { color, width } });
  const traces = [line("observed", series.observed_m, colour("observed"), 1.2)];
  if (series.predicted_m.some((value) => value != null)) {
    traces.push(line("predicted", series.predicted_m, colour("mustard"), 2.4));
  }
  const visible = series.time.length > 0;
  const layout = {
    ...frame(),
    xaxis: { ...axis(), visible, type: "date", tickformat: "%H:%M:%S", nticks: 6 },
    yaxis: { ...axis(), visible, ticksuffix: " m ", hoverformat: ".3f" },
    hovermode: "x",
    uirevision: series.satellite + series.signal,
  };
  return Plotly.react("series", traces, layout, CONFIG);
}

// BeiDou's B1I has the number 2, but lies beside L1.
const bandOf = (signal) => (/^(.1|C2)/.test(signal) ? BANDS[0] : /^.5/.test(signal) ? BANDS[2] : BANDS[1]);

export function drawStrengths(tracks) {
  const traces = BANDS.map((name, place) => {
    const own = tracks.filter((track) => track.cn0_dbhz && bandOf(track.signal) === name);
    const [x, y, hovertext] = ["satellite", "cn0_dbhz", "signal"].map((key) => own.map((track) => track[key]));
    return { type: "bar", name, x, y, hovertext, marker: { color: frame().colorway[place] } };
  });
  const categoryarray = [...new Set(tracks.map((track) => track.satellite))];
  const visible = tracks.length > 0;
  const layout = {
    ...frame(),
    xaxis: { ...axis(), visible, type: "category", categoryarray, dtick: 1, tickangle: -90, tickfont: { size: 9.5 } },
    yaxis: { ...axis(), visible, range: [10, 56], dtick: 10 },
    bargap: 0.25,
  };
  return Plotly.react("strengths", traces.filter((trace) => trace.x.length), layout, CONFIG);
}

export function drawTrends(trends) {
  const rows = [["satellites", "satellites", ""], ["mean C/N0", "cn0_dbhz", " dB-Hz"], ["MP RMS", "observed_rms_m", " m"]];
  const visible = trends.time.length > 0;
  const layout = {
    ...frame(),
    grid: { rows: rows.length, columns: 1, ygap: 0.22 },
    xaxis: { ...axis(), visible, type: "date", tickformat: "%H:%M:%S", nticks: 4 },
    hovermode: "x",
  };
  const traces = rows.map(([name, key, ticksuffix], place) => {
    const number = place ? place + 1 : "";
    const autorangeoptions = { include: key === "observed_rms_m" ? [0] : [-1, 1].map((step) => trends[key].at(-1) + step) };
    layout[`yaxis${number}`] = { ...axis(), visible, ticksuffix: `${ticksuffix} `, nticks: 3, autorangeoptions };
    return { name, x: trends.time, y: trends[key], yaxis: `y${number}`, mode: "lines", line: { width: 1.4 } };
  });
  return Plotly.react("trends", traces, layout, CONFIG);
}

// North is up, and the newest position is at zero. A vehicle's positions are joined, and a base's scatter.
export function drawTrack({ east_m: x, north_m: y, is_vehicle: isVehicle }) {
  const past = { x, y, mode: isVehicle ? "lines" : "markers", marker: { size: 3 }, hoverinfo: "x+y" };
  const now = { x: [0], y: [0], mode: "markers", marker: { size: 8 }, hoverinfo: "skip" };
  const visible = x.some((value) => value != null);
  const side = (unit) => ({ ...axis(), visible, ticksuffix: ` m ${unit} `, nticks: 4, autorangeoptions: { include: [-0.05, 0.05] } });
  const layout = {
    ...frame(),
    showlegend: false,
    margin: { l: 10, r: 6, t: 4, b: 10 },
    xaxis: side("E"),
    yaxis: { ...side("N"), scaleanchor: "x" },
  };
  return Plotly.react("track", visible ? [past, now] : [], layout, CONFIG);
}

// A card's width changes as others come and go.
export function followSizes() {
  const watcher = new ResizeObserver((entries) => {
    for (const { target } of entries) if (target.data && target.offsetWidth) Plotly.Plots.resize(target);
  });
  document.querySelectorAll(".plot").forEach((plot) => watcher.observe(plot));
}

// The traces come coloured for a white page.
function darkened(trace) {
  if (trace.type === "mesh3d") {
    const lighting = { ambient: 0.55, diffuse: 0.7, specular: 0 };
    return { ...trace, lighting, color: trace.meta === "floor" ? FLOOR : WALLS, showlegend: false };
  }
  if (trace.meta === "marks") return { ...trace, line: { ...trace.line, color: colour("text") } };
  if (trace.mode === "markers") return { ...trace, marker: { size: 4, color: "#fff" }, showlegend: false };
  const opacity = trace.name === "diffracted" ? 0.4 : 1;
  return { ...trace, opacity, line: { ...trace.line, color: colour(RAY_COLOURS[trace.name]) } };
}

export function drawScene(scene, rays) {
  if (!scene.traces.length) return Plotly.purge("scene");
  const view = structuredClone(scene.layout.scene);
  for (const label of view.annotations) label.font = { color: colour("text") };
  const layout = { ...frame(), margin: { l: 0, r: 0, t: 24, b: 0 }, scene: view, uirevision: "kept" };
  return Plotly.react("scene", [...scene.traces, ...rays.traces].map(darkened), layout, CONFIG);
}

// A figure that the service has made for a white page, whose title the card gives.
export function drawServed(id, figure) {
  if (!figure) return Plotly.purge(id);
  const { xaxis, yaxis } = figure.layout;
  const layout = { ...frame(), xaxis: { ...axis(), ...xaxis }, yaxis: { ...axis(), ...yaxis } };
  return Plotly.react(id, figure.data, layout, CONFIG);
}
