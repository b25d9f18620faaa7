// Reading and writing requests without changing a digit.

const STRING_OR_NUMBER = /"(?:[^"\\]|\\.)*"|-?\d+(?:\.\d+)?(?:[eE][+-]?\d+)?/g;
const LINE_WIDTH = 80;

export const isObject = (value) => typeof value === "object" && value !== null && !Array.isArray(value);

/** JSON.parse, except that a number which a double would change, such as a 63-bit seed, stays a string of digits. */
export function parse(text) {
  const value = JSON.parse(text); // First as written, so that a syntax error gives the true position.
  const guarded = text.replace(STRING_OR_NUMBER, (token) => (fitsDouble(token) ? token : `"${token}"`));
  return guarded === text ? value : JSON.parse(guarded);
}

function fitsDouble(token) {
  if (token.startsWith('"')) return true;
  return /^-?\d+$/.test(token) ? Number.isSafeInteger(Number(token)) : Number.isFinite(Number(token));
}

/** On one line, with a space after each comma and colon. `scalar` spells what is neither list nor object. */
export function oneLine(value, scalar = JSON.stringify) {
  if (Array.isArray(value)) return `[${value.map((item) => oneLine(item, scalar)).join(", ")}]`;
  if (!isObject(value)) return scalar(value);
  return `{${Object.entries(value).map(([key, item]) => `${scalar(key)}: ${oneLine(item, scalar)}`).join(", ")}}`;
}

/** Indented, with whatever fits on a line kept on one. */
export function pretty(value, { scalar = JSON.stringify, width = LINE_WIDTH, step = "  " } = {}, indent = "") {
  const flat = oneLine(value, scalar);
  if (typeof value !== "object" || value === null || (indent && indent.length + flat.length <= width)) return flat;
  const inner = (item) => pretty(item, { scalar, width, step }, indent + step);
  const [open, close] = Array.isArray(value) ? "[]" : "{}";
  const lines = Array.isArray(value)
    ? value.map(inner)
    : Object.entries(value).map(([key, item]) => `${scalar(key)}: ${inner(item)}`);
  return `${open}\n${lines.map((line) => indent + step + line).join(",\n")}\n${indent}${close}`;
}
