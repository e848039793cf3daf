// Follows the stream of epochs, and asks for everything slower once a second.

import { byId, fixed, setList, setOptions, setTable, setTerms, setText } from "./elements.js";
import { showHistory, watchHistoryChoices } from "./history.js";
import { drawAttitude, drawDials, drawSky } from "./instruments.js";
import { drawScene, drawSeries, drawStrengths, drawTrack, drawTrends, followSizes } from "./plots.js";

const REFRESH_MS = 1000;
const PATIENCE_MS = 10000;
const GUARD_TONES = { on: "good", returning: "fair", fading: "fair", off: "poor" };

const chosen = { satellite: "", signal: "" };
let stream = null;
let scene = null;
let drawnScene = "";
let drawnTrends = "";
let trainedUntil = null;
let refreshSoon = () => {};

async function get(route, query = {}) {
  // The page's own address may hold a user name and password, which fetch refuses.
  const address = new URL(`api/${route}?${new URLSearchParams(query)}`, location.origin + location.pathname);
  const response = await fetch(address, { signal: AbortSignal.timeout(PATIENCE_MS) });
  if (!response.ok) throw new Error(`${route}: ${response.status}`);
  return response.json();
}

function choose(satellite, signal = chosen.signal) {
  Object.assign(chosen, { satellite, signal });
  refreshSoon();
}

function showEpoch({ time, pose }) {
  setText("time", time ? `${time.replace("T", " ").slice(0, 21)} GPS` : "");
  setText("attitude-note", pose?.heading_deg == null ? "unknown" : "");
  drawAttitude(pose);
  setText("place-note", pose?.lat_deg == null ? "unknown" : `source: ${pose.position_source}`);
  setTerms("place", [
    ["latitude", fixed(pose?.lat_deg, 8, "°")],
    ["longitude", fixed(pose?.lon_deg, 8, "°")],
    ["height", fixed(pose?.height_m, 3, " m")],
    ...(pose?.horizontal_sigma_m ? [["horizontal sigma", fixed(pose.horizontal_sigma_m, 2, " m")]] : []),
  ]);
  setTerms("pose", [
    ["heading", fixed(pose?.heading_deg, 1, "°")],
    ["pitch", fixed(pose?.pitch_deg, 1, "°")],
    ["roll", fixed(pose?.roll_deg, 1, "°")],
  ]);
}

// EventSource gives up after an error status, so a closed one is replaced.
function followEpochs() {
  if (stream && stream.readyState !== EventSource.CLOSED) return;
  stream = new EventSource(new URL("api/stream", location.origin + location.pathname));
  let isHeard = false;
  stream.onmessage = (event) => {
    isHeard = true;
    showEpoch(JSON.parse(event.data));
  };
  // The stream brings only the epochs to come.
  stream.onopen = () => get("corrections").then((epoch) => isHeard || showEpoch(epoch), console.warn);
}

function positionText(position) {
  if (!position) return "";
  if (position.source === "none") return "No position is announced yet.";
  const { lat_deg: lat, lon_deg: lon, height_m: height, source } = position;
  return `Announced position: ${lat.toFixed(8)}°, ${lon.toFixed(8)}°, ${height.toFixed(3)} m (${source})`;
}

function showStatus(status, reception) {
  const { source, epochs, calibration, position, latency_ms: latency } = status;
  if (calibration.trained_until !== trainedUntil) [scene, drawnScene, trainedUntil] = [null, "", calibration.trained_until];
  setText("scenario", status.scenario ?? "no scenario");
  setText("source", source.address);
  setText("link", source.state, source.state === "receiving" ? "good" : "fair");
  setText("grade", reception.grade === "none" ? "no data" : reception.grade, reception.grade);
  document.body.classList.toggle("stale", reception.grade === "none");
  setText("verdict", reception.verdict);
  setList("awaiting", [...status.awaiting, ...(position?.warnings ?? [])]);
  setText("position", positionText(position));
  setTerms("figures", [
    ["observed RMS", fixed(reception.observed_rms_m, 2, " m")],
    ...(reception.residual_rms_m == null ? [] : [["after correction", fixed(reception.residual_rms_m, 2, " m")]]),
    ["epochs", epochs.received.toLocaleString("en")],
    ["delay, median", fixed(latency.p50, 1, " ms")],
    ...(calibration.state === "none" ? [] : [["calibration", calibration.state]]),
    ...(calibration.age_s == null ? [] : [["its age", fixed(calibration.age_s / 86400, 1, " d")]]),
    ...(status.base ? [["base", status.base.source.state], ["base's age", fixed(status.base.epoch_age_s, 1, " s")]] : []),
  ]);
  setText("feeds-note", `epochs uncorrected: ${epochs.passed_through}, failed: ${epochs.failed}`);
  setTable(
    "feeds",
    ["feed", "address", "clients", "dropped"],
    status.feeds.map((feed) => [feed.name, [feed.address.replace(/^\w+:\/\//, ""), feed.problem && "poor"], feed.clients, feed.dropped_clients]),
  );
  setList("notices", status.notices.reverse().map((line) => line.slice("YYYY-MM-DD ".length)));
}

function showSignals(guard, signals) {
  const state = (name) => {
    const watched = guard.signals[name];
    return watched ? [watched.state, GUARD_TONES[watched.state]] : "–";
  };
  setText("guard-note", guard.enabled ? "" : "the guard is off");
  setTable(
    "signals",
    ["signal", "satellites", "observed", "removed", "guard"],
    signals.map((row) => [
      `${row.signal} ${row.label}`,
      row.satellites,
      fixed(row.observed_rms_m, 2, " m"),
      fixed(row.variance_removed_percent, 0, " %"),
      state(row.signal),
    ]),
  );
}

// Until the user chooses, and when the choice sets, show the track with the most to see.
function settleChoice(tracks) {
  const own = tracks.filter((track) => track.satellite === chosen.satellite);
  const interest = (track) => (track.blocked ? 0 : (track.predicted_rms_m ?? track.observed_rms_m ?? -1));
  const track =
    own.find((track) => track.signal === chosen.signal) ??
    own[0] ??
    tracks.reduce((best, track) => (interest(track) > interest(best) ? track : best), tracks[0]);
  if (track && (own.length || interest(track) >= 0)) Object.assign(chosen, { satellite: track.satellite, signal: track.signal });
  const satellites = [...new Set(tracks.map((track) => track.satellite))];
  const signals = tracks.filter((track) => track.satellite === chosen.satellite).map((track) => track.signal);
  setOptions("satellite", satellites, chosen.satellite);
  setOptions("signal", signals, chosen.signal);
}

async function showScene() {
  const rays = await get("rays", { satellite: chosen.satellite });
  if (!scene || scene.moves || rays.moves) scene = await get("scene");
  byId("scene-card").hidden = !scene.traces.length;
  setText("scene-note", rays.note);
  const drawing = JSON.stringify([(scene.moves || rays.moves) && scene, rays]);
  if (drawing === drawnScene || byId("scene").matches(":active")) return;
  drawnScene = drawing;
  await drawScene(scene, rays);
}

// A base has its trends where a vehicle has its attitude.
async function showTrends(tracks) {
  const trends = await get("trends");
  byId("attitude-card").hidden = !trends.is_vehicle;
  byId("trends-card").hidden = trends.is_vehicle;
  const drawing = JSON.stringify([trends.time.at(-1), trends.is_vehicle, tracks]);
  if (drawing === drawnTrends) return;
  drawnTrends = drawing;
  await Promise.all([drawStrengths(tracks), drawTrack(trends), trends.is_vehicle || drawTrends(trends)]);
}

async function refresh() {
  const [status, reception] = await Promise.all([get("status"), get("reception")]);
  document.body.classList.remove("lost");
  followEpochs();
  showStatus(status, reception);
  showSignals(status.guard, reception.signals);
  settleChoice(reception.tracks);
  drawSky(reception.tracks, chosen.satellite, choose);
  const series = await get("series", chosen);
  setText("series-note", series.note);
  await drawSeries(series);
  await showTrends(reception.tracks);
  await showScene();
  await showHistory(status.calibration, get);
}

function showLoss() {
  document.body.classList.add("lost");
  setText("link", "reconnecting", "poor");
  stream?.close();
  // The service may come back with another scene.
  scene = null;
  drawnScene = "";
}

drawDials();
followSizes();
showEpoch({});
watchHistoryChoices(() => refreshSoon());
byId("satellite").addEventListener("change", (event) => choose(event.target.value));
byId("signal").addEventListener("change", (event) => choose(chosen.satellite, event.target.value));
for (;;) {
  await refresh().catch((error) => {
    console.warn(error);
    showLoss();
  });
  await new Promise((resolve) => {
    refreshSoon = resolve;
    setTimeout(resolve, REFRESH_MS);
  });
}
