// Where each part of a trend lies, in pixels.
import * as format from "./format.js";

export const HEIGHT = 220;
const [LEFT, RIGHT, TOP, BOTTOM] = [52, 12, 20, 24];
const DAY = 86_400_000;
const OUTLYING = 0.02; // of the days at each end, so that one day of snow does not flatten the rest
const [DATE_PX, NUMBER_PX] = [130, 16]; // the room that a label needs

const scale = (from, to, first, last) => (value) => first + ((value - from) / (to - from)) * (last - first);

function roundTicks(low, high) {
  const rough = (high - low) / 6;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((multiple) => multiple * power >= rough);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, n) => (first + n) * step);
}

// A reading is within tolerance while the day's value is that close to the constant in force.
function levelsOf(constants, tolerance, start, end) {
  const edge = (percent, sign) => percent + (sign * (tolerance ?? 0) * (100 + percent)) / 100;
  return constants
    .map(({ time, percent }, n) => ({ percent, from: n ? time : start, to: constants[n + 1]?.time ?? end }))
    .filter(({ percent }) => percent !== null)
    .map((level) => ({ ...level, low: edge(level.percent, -1), high: edge(level.percent, 1) }));
}

export function plot({ days, constants }, tolerance, width) {
  const times = [...days, ...constants].map((one) => one.time);
  const [first, last] = [Math.min(...times), Math.max(...times)];
  const [start, end] = [first - DAY, last + Math.max(DAY, 0.04 * (last - first))];
  const levels = levelsOf(constants, tolerance, start, end);

  const values = days.map((day) => day.value).sort((a, b) => a - b);
  const outlying = Math.floor(OUTLYING * values.length);
  const kept = [0, ...values.slice(outlying, values.length - outlying), ...levels.flatMap((one) => [one.low, one.high])];
  const room = Math.max(0.5, 0.08 * (Math.max(...kept) - Math.min(...kept)));
  const [low, high] = [Math.min(...kept) - room, Math.max(...kept) + room];

  const frame = { left: LEFT, right: width - RIGHT, top: TOP, bottom: HEIGHT - BOTTOM };
  const [x, y] = [scale(start, end, frame.left, frame.right), scale(low, high, frame.bottom, frame.top)];
  const dates = Math.max(1, Math.min(Math.floor((frame.right - LEFT) / DATE_PX), Math.floor((end - start) / DAY)));
  const changes = constants.slice(1).map(({ time }, n) => ({ x: x(time), number: n + 1 }));
  return {
    frame,
    percents: roundTicks(low, high).map((value) => ({ y: y(value), label: `${Number(value.toFixed(1))} %` })),
    dates: Array.from({ length: dates }, (_, n) => start + ((n + 0.5) / dates) * (end - start))
      .map((time) => ({ x: x(time), label: format.date(time) })),
    levels: levels.map((one) => ({ left: x(one.from), right: x(one.to), y: y(one.percent), top: y(one.high), bottom: y(one.low) })),
    days: days.map(({ time, value }) => ({ x: x(time), y: y(Math.min(high, Math.max(low, value))), outside: value < low || value > high })),
    changes: changes.map((one, n) => ({ ...one, labelled: (changes[n + 1]?.x ?? Infinity) - one.x >= NUMBER_PX })),
  };
}
