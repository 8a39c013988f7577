// Numbers and times for a person to read. The downloads have every digit.

const NONE = "–";
const plain = new Intl.NumberFormat("en", { maximumSignificantDigits: 15 });
const clock = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "short" });

/** @param {number | null | undefined} value */
export function number(value, digits = 6) {
  if (value === null || value === undefined) return NONE;
  const [rounded, size] = [Number(value.toPrecision(digits)), Math.abs(value)];
  if (size === 0) return "0";
  return size >= 1e-4 && size < 1e12 ? plain.format(rounded) : rounded.toExponential().replace("e+", "e");
}

/** A residual or a bound. @param {number | null | undefined} value */
export function small(value) {
  return value && (value < 0.01 || value >= 1000) ? value.toExponential(1).replace("e+", "e") : number(value, 2);
}

/** @param {number} value */
export function count(value) {
  return plain.format(value);
}

/** @param {number} value @param {string} noun */
export function counted(value, noun) {
  return `${count(value)} ${noun}${value === 1 ? "" : "s"}`;
}

/** @param {number} seconds */
export function duration(seconds) {
  if (seconds === 0) return NONE;
  if (seconds < 0.995) return `${number(seconds * 1000, 2)} ms`;
  if (seconds < 59.5) return `${number(seconds, 2)} s`;
  const [whole, minutes] = [Math.round(seconds), Math.round(seconds / 60)];
  if (whole < 3600) return `${Math.floor(whole / 60)} min ${whole % 60} s`;
  return `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

/** @param {string} time */
export function date(time) {
  return clock.format(new Date(time));
}

/** The first few names, as in a sentence. @param {string[]} names */
export function someOf(names) {
  const shown = names.length > 4 ? [...names.slice(0, 3), `${count(names.length - 3)} more`] : names;
  return shown.length > 1 ? `${shown.slice(0, -1).join(", ")} and ${shown.at(-1)}` : shown.join("");
}
