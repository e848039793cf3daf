// A station's days: the trend of its multipath, its sectors, and what has changed.

import { byId, html, setOptions, setTable, setText } from "./elements.js";
import { drawSectors, drawTrend } from "./plots.js";

const KEPT_MS = 60000;
const ALL_SIGNALS = "all signals";
const QUANTITIES = {
  "MP before": { key: "mp_before_m", unit: " m" },
  "MP after": { key: "mp_after_m", unit: " m" },
  removed: { key: "variance_removed_percent", unit: " %" },
  "C/N0": { key: "cn0_dbhz", unit: " dB-Hz" },
  slips: { key: "slips", unit: "" },
  "reflector height": { key: "reflector_height_m", unit: " m" },
};
const STATE_TONES = { "in force": "good", "on trial": "fair", failed: "poor" };

const chosen = { signal: ALL_SIGNALS, quantity: "MP before" };
let shown = { basis: "", at: 0 };

export function watchHistoryChoices(refreshSoon) {
  for (const name of Object.keys(chosen)) {
    byId(`history-${name}`).addEventListener("change", (event) => {
      chosen[name] = event.target.value;
      refreshSoon();
    });
  }
}

// A day's MP over several signals, each by its number of samples.
function pooledDays(days, rows) {
  return days.map(({ day }) => {
    const own = rows.filter((row) => row.day === day);
    const sum = (term) => own.reduce((total, row) => total + row.samples * term(row), 0);
    const rms = (key) => (own.length ? Math.sqrt(sum((row) => row[key] ** 2) / sum(() => 1)) : null);
    return { day, before: rms("mp_before_m"), after: rms("mp_after_m") };
  });
}

function showEvents({ changes, calibrations }) {
  const lines = changes.toReversed().map(({ day, text }) => html("li", {}, html("b", {}, day), ` ${text}`));
  byId("changes").replaceChildren(...(lines.length ? lines : [html("li", { class: "muted" }, "None has been seen.")]));
  setTable(
    "calibrations",
    ["fitted", "state", "why"],
    calibrations.toReversed().map(({ day, state, note }) => [day, [state, STATE_TONES[state]], note]),
  );
}

export async function showHistory(calibration, get) {
  const isStation = !["none", "fixed"].includes(calibration.state);
  byId("history").hidden = !isStation;
  const basis = JSON.stringify([calibration.state, calibration.trained_until, chosen]);
  if (!isStation || (basis === shown.basis && Date.now() - shown.at < KEPT_MS)) return;
  const signal = chosen.signal === ALL_SIGNALS ? "" : chosen.signal;
  const history = await get("history", { signal });
  shown = { basis, at: Date.now() };
  setOptions("history-signal", [ALL_SIGNALS, ...new Set(history.signals.map((row) => row.signal).sort())], chosen.signal);
  setOptions("history-quantity", Object.keys(QUANTITIES), chosen.quantity);
  setText("trend-note", history.days.length ? "RMS above 10°" : "the first day is being recorded");
  showEvents(history);
  await drawTrend(pooledDays(history.days, history.signals.filter((row) => !signal || row.signal === signal)));
  await drawSectors(history, QUANTITIES[chosen.quantity]);
}
