// Numbers and times as text. An unknown value is a dash. Times are in UTC.
const orDash = (write) => (value) => (value === null || value === undefined ? "–" : write(value));
const ONE_DECIMAL = { signDisplay: "exceptZero", minimumFractionDigits: 1, maximumFractionDigits: 1 };

export const constant = orDash((value) => value.toFixed(3));
export const factor = orDash((value) => value.toFixed(4));
export const signed = orDash((value) => `${value.toLocaleString("en", ONE_DECIMAL)} %`);
export const margin = orDash((value) => `±${value.toFixed(1)} %`);
export const date = orDash((value) => new Date(value).toISOString().slice(0, 10));
export const moment = orDash((value) => new Date(value).toISOString().slice(0, 16).replace("T", " "));
export const UNIT = "µV/(W/m²)";

// A sensor that is configured without a sensitivity has only a factor.
export const constantAndFactor = (sensitivity, correction) =>
  `${sensitivity === null ? "" : `${constant(sensitivity)} ${UNIT}, `}factor ${factor(correction)}`;
