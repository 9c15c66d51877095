// A sensor's trend from heliocal's history. Percentages are above the configured constant.
"use strict";

async function trend({ connection }, sensor) {
  if (!connection) throw new Error("There is no link to heliocal.");
  const names = ["Observation.DeviationPercent", "CorrectionFactor", "Sensitivity"];
  const [days, factors, sensitivities] = await Promise.all(names.map((name) => connection.history(`Sensors.${sensor}.${name}`)));
  const all = factors.map(({ time, value }, n) => ({
    time,
    factor: value,
    sensitivity: sensitivities[n]?.value ?? null,
    percent: value ? 100 * (1 / value - 1) : null,
  }));
  // The history also has an entry where only the grounds for a constant have changed.
  const isNew = (one, n) => n === 0 || one.factor !== all[n - 1].factor || one.sensitivity !== all[n - 1].sensitivity;
  return { days: days.filter((day) => day.value !== null), constants: all.filter(isNew) };
}

module.exports = { trend };
