// The sky plot and the attitude indicator.

import { byId, fixed, setText, svg } from "./elements.js";

const RADIUS = 100;
const WORST_RMS_M = 1.0;
const RAMP = ["#5cc98f", "#e8b931", "#f0705f"];
const UNMEASURED = "var(--unmeasured)";
const CARDINALS = ["N", "E", "S", "W"];

const markers = new Map();

function polar(azDeg, radius) {
  const az = (azDeg * Math.PI) / 180;
  return [radius * Math.sin(az), -radius * Math.cos(az)];
}

const onSky = (azDeg, elDeg) => polar(azDeg, RADIUS * (1 - Math.max(elDeg, -5) / 90));

function shade(rmsM) {
  if (rmsM == null) return UNMEASURED;
  const place = Math.min(rmsM / WORST_RMS_M, 0.999) * (RAMP.length - 1);
  const below = Math.floor(place);
  return `color-mix(in srgb, ${RAMP[below + 1]} ${100 * (place - below)}%, ${RAMP[below]})`;
}

function label(text, [x, y]) {
  return svg("text", { x, y }, text);
}

export function drawDials() {
  const spokes = [0, 30, 60, 90, 120, 150].map((az) => `M${polar(az, RADIUS)}L${polar(az, -RADIUS)}`);
  byId("sky").append(
    svg("circle", { class: "dome", r: RADIUS }),
    svg("path", { class: "grid", d: spokes.join("") }),
    ...[0, 30, 60].map((el) => svg("circle", { class: "grid", r: RADIUS * (1 - el / 90) })),
    ...[30, 60].map((el) => label(`${el}°`, onSky(0, el))),
    ...CARDINALS.map((name, quarter) => label(name, polar(90 * quarter, RADIUS + 9))),
  );
  byId("scale").style.background = `linear-gradient(to right, ${RAMP})`;
  setText("scale-top", `${WORST_RMS_M} m RMS observed`);

  const ticks = Array.from({ length: 36 }, (_, n) => `M${polar(10 * n, 43)}L${polar(10 * n, n % 3 ? 45 : 47.5)}`);
  byId("compass").append(
    svg("path", { d: ticks.join("") }),
    ...CARDINALS.map((name, quarter) => svg("text", { y: -54, transform: `rotate(${90 * quarter})` }, name)),
  );
}

function markerFor(satellite, choose) {
  if (!markers.has(satellite)) {
    const attributes = { class: "satellite", tabindex: 0, role: "button", "data-satellite": satellite };
    const marker = svg("g", attributes, svg("title"), svg("circle", { r: 7.2 }), label(satellite, [0, 0.3]));
    marker.addEventListener("click", () => choose(satellite));
    marker.addEventListener("keydown", (event) => event.key === "Enter" && choose(satellite));
    markers.set(satellite, byId("sky").appendChild(marker));
  }
  return markers.get(satellite);
}

// A satellite is shaded by the worst of its signals.
export function drawSky(tracks, chosen, choose) {
  const worst = new Map();
  for (const track of tracks.filter((track) => track.az_deg != null)) {
    const known = worst.get(track.satellite);
    if (!known || track.observed_rms_m > known.observed_rms_m) worst.set(track.satellite, track);
  }
  for (const [satellite, marker] of markers) {
    if (!worst.has(satellite)) {
      marker.remove();
      markers.delete(satellite);
    }
  }
  for (const [satellite, track] of worst) {
    const marker = markerFor(satellite, choose);
    marker.setAttribute("transform", `translate(${onSky(track.az_deg, track.el_deg)})`);
    marker.classList.toggle("chosen", satellite === chosen);
    marker.classList.toggle("blocked", track.blocked);
    marker.style.setProperty("--shade", shade(track.observed_rms_m));
    marker.querySelector("title").textContent =
      `${track.signal}: ${fixed(track.observed_rms_m, 2, " m")} RMS, ${fixed(track.cn0_dbhz, 0, " dB-Hz")}`;
  }
  const blocked = [...worst.values()].filter((track) => track.blocked).length;
  const tracked = new Set(tracks.map((track) => track.satellite)).size;
  const parts = [[tracked - worst.size, "with no direction yet"], [blocked, "blocked"]].filter(([count]) => count);
  setText("sky-note", [`${tracked} tracked`, ...parts.map((part) => part.join(" "))].join(", "));
}

// Seen from the platform, the horizon turns against the roll and sinks as the nose rises.
export function drawAttitude(pose) {
  byId("attitude").style.opacity = pose?.heading_deg == null ? 0.3 : 1;
  byId("compass").setAttribute("transform", `rotate(${-(pose?.heading_deg ?? 0)})`);
  byId("horizon").setAttribute("transform", `rotate(${-(pose?.roll_deg ?? 0)}) translate(0 ${pose?.pitch_deg ?? 0})`);
}
