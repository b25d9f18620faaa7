// The figures of an answer: headline, warnings, Greeks and an autocallable's events.
import { byId, element, placeholder, table } from "./dom.js";
import { count, duration, errorSize, factor, percent, significant, title, toError, words } from "./format.js";
import { isObject } from "./json.js";

const ENDINGS = {
  target: ["Target met", "good"],
  paths: ["All paths run", "good"],
  exact: ["Done", "good"],
  max_paths: ["Stopped at the path budget", "warning"],
  deadline: ["Stopped at the deadline", "warning"],
};
const CHOICES = ["type", "sampler", "construction", "variance_reduction", "lattice", "scheme", "seed"];

export function showStatus(text, tone = "") {
  Object.assign(byId("status"), { textContent: text, className: tone });
}

export function clearAnswer(greeksText = "") {
  showHeadline(null, null, []);
  byId("title").textContent = "Price";
  byId("progress").value = 0;
  byId("choices").replaceChildren();
  byId("warnings").replaceChildren();
  byId("greeks").replaceChildren(placeholder(greeksText));
  byId("events-card").hidden = true;
}

export function showProgress({ price, standard_error: error, paths, fraction, elapsed_ms: elapsed }) {
  showHeadline(price, error, [["Paths", count(paths)], ["Time", duration(elapsed)], ["Done", `${Math.floor(100 * fraction)}%`]]);
  byId("progress").value = fraction;
}

export function showAnswer(answer) {
  const { diagnostics, request } = answer;
  showStatus(...(ENDINGS[diagnostics.stopped_by] ?? ENDINGS.exact));
  showHeadline(answer.price, answer.standard_error, figures(answer), diagnostics.bias);
  byId("title").textContent = `${contractName(request.contract)} · ${title(request.model.type)}`;
  byId("progress").value = 1;
  byId("choices").replaceChildren(...CHOICES.filter((name) => name in request.estimator).map((name) => choice(name, request.estimator[name])));
  byId("warnings").replaceChildren(...answer.warnings.map(warning));
  showGreeks(answer.greeks);
  showEvents(diagnostics.events);
}

function contractName({ type, right, exercise }) {
  const style = exercise?.style === "european" ? null : exercise?.style;
  return title([style, style && type === "vanilla" ? null : type, right].filter(Boolean).join("_"));
}

function showHeadline(price, error, pairs, bias) {
  byId("price").textContent = toError(price, error ?? bias);
  byId("standard-error").textContent = error == null ? "" : `± ${errorSize(error)} s.e.`;
  const figure = ([name, value]) => element("div", {}, element("dt", {}, name), element("dd", {}, value));
  byId("figures").replaceChildren(...pairs.map(figure));
}

function figures({ confidence_interval: interval, standard_error: error, diagnostics }) {
  const { paths, steps, bias, variance_reduction_factor: reduction, upper_bound: bound } = diagnostics;
  return [
    interval && [`${percent(interval.level)} interval`, `${toError(interval.low, error)} to ${toError(interval.high, error)}`],
    bound && ["Upper bound", `${toError(bound.value, bound.standard_error)} ± ${errorSize(bound.standard_error)}`],
    ["Bias", bias == null ? "not estimated" : significant(bias, 2)],
    paths && ["Paths", count(paths)],
    steps && ["Steps", count(steps)],
    reduction && ["Variance reduction", factor(reduction)],
    ["Time", duration(diagnostics.elapsed_ms)],
  ].filter(Boolean);
}

function choice(name, value) {
  const text = Array.isArray(value) ? value.map(words).join(", ") || "none" : words(value);
  return element("li", {}, element("span", {}, `${name === "type" ? "Estimator" : title(name)} `), text);
}

const warning = ({ code, message }) => element("li", { class: "notice warning" }, element("b", {}, `${title(code)}. `), message);

function showGreeks(greeks) {
  const rows = Object.entries(isObject(greeks) ? greeks : {}).flatMap(([name, greek]) =>
    entries(greek.value, greek.standard_error).map(({ assets, value, error }) => [
      title(name) + (assets.length ? `, asset ${assets.map((asset) => asset + 1).join(" × ")}` : ""),
      error == null ? significant(value, 6) : toError(value, error),
      errorSize(error),
      words(greek.method),
    ]),
  );
  const none = placeholder("Tick Greeks in the request to see them here.");
  byId("greeks").replaceChildren(rows.length ? table(["Greek", "Value", "Standard error", "Method"], rows) : none);
}

/** The numbers in a Greek that is a number, a list or a symmetric matrix, of which half is enough. */
function entries(value, error, assets = []) {
  if (!Array.isArray(value)) return [{ assets, value, error }];
  return value.flatMap((item, asset) => (asset < (assets[0] ?? 0) ? [] : entries(item, error?.[asset], [...assets, asset])));
}

function showEvents(events) {
  byId("events-card").hidden = !events;
  if (!events) return;
  const chance = (share) => `${(100 * share).toFixed(1)}%`;
  const rows = [
    ["Expected life", `${significant(events.expected_life)} years`],
    ["Loss of capital", chance(events.loss_probability)],
    ...events.call_probabilities.map((share, index) => [`Called on date ${index + 1}`, chance(share)]),
  ];
  byId("events").replaceChildren(table(["Event", "Estimate"], rows));
}
