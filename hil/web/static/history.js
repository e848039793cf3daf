// A station's days: the trend of its multipath, its sectors, and what has changed.

import { byId, html, setOptions, setTable, setText } from "./elements.js";
import { drawServed } from "./plots.js";

const KEPT_MS = 60000;
const ALL_SIGNALS = "all signals";
const STATE_TONES = { "in force": "good", "on trial": "fair", failed: "poor" };

const chosen = { signal: ALL_SIGNALS, quantity: "MP RMS" };
let shown = { basis: "", at: 0 };

export function watchHistoryChoices(refreshSoon) {
  for (const name of Object.keys(chosen)) {
    byId(`history-${name}`).addEventListener("change", (event) => {
      chosen[name] = event.target.value;
      refreshSoon();
    });
  }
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
  const [history, plots] = await Promise.all([get("history", { signal }), get("history/plots", { signal })]);
  const quantity = chosen.quantity in plots ? chosen.quantity : Object.keys(plots)[0];
  shown = { basis, at: Date.now() };
  setOptions("history-signal", [ALL_SIGNALS, ...new Set(history.signals.map((row) => row.signal).sort())], chosen.signal);
  setOptions("history-quantity", Object.keys(plots), quantity);
  setText("trend-note", history.days.length ? "above 10°" : "the first day is being recorded");
  showEvents(history);
  await Promise.all(["trend", "sectors"].map((id, place) => drawServed(id, plots[quantity]?.[place])));
}
