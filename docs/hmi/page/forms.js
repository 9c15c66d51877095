// What the dialog asks for each action. A form is made when it opens, and does not change after that.
// `choices` are its buttons, by action. `seen` are the nodes that must still hold what was shown.
import * as format from "./format.js";
import { state } from "./state.js";

const inForce = (sensor) => format.constantAndFactor(sensor.Sensitivity, sensor.CorrectionFactor);
const constantAsSeen = ({ Sensitivity, CorrectionFactor }) => ({ Sensitivity, CorrectionFactor });
const sensitivity = (label) => ({ name: "Sensitivity", type: "number", label: `${label}, in ${format.UNIT}` });
const ofSensor = (sensor, title, form) => ({ owner: sensor.path, title: `${title}: ${sensor.id}`, ...form });
const ofAlarm = (alarm, form) => ({
  owner: alarm.owner,
  title: `${alarm.title}: ${ownerName(alarm)}`,
  text: alarm.message,
  values: { Alarm: alarm.type },
  ...form,
});

export const ownerName = (alarm) => (alarm.owner === "Service" ? "the plant" : alarm.owner.replace("Sensors.", ""));

export const calibrateNow = () => ({
  owner: "Service",
  title: "Calibrate now",
  text: "Starts a calibration of every sensor.",
  choices: { CalibrateNow: "Start" },
});

export const review = (sensor) => ofSensor(sensor, `Candidate ${sensor["Candidate.Id"]}`, {
  facts: {
    "In force": inForce(sensor),
    Candidate: format.constantAndFactor(sensor["Candidate.Sensitivity"], sensor["Candidate.CorrectionFactor"]),
    Uncertainty: `${format.margin(sensor["Candidate.UncertaintyPercent"])} at 95 %`,
    "Of that, weather": format.margin(sensor["Candidate.RepeatabilityPercent"]),
    Method: sensor["Candidate.Method"],
  },
  text: sensor["Candidate.WhyWaiting"],
  candidate: sensor["Candidate.Id"],
  choices: { Approve: "Approve", Reject: "Reject" },
});

export const rollBack = (sensor) => ofSensor(sensor, "Roll back", {
  facts: { "In force": inForce(sensor) },
  text: "Returns to the constant that was in force before this one. The next change then needs approval.",
  seen: constantAsSeen(sensor),
  choices: { RollBack: "Roll back" },
});

export const cleaning = (sensor) => ofSensor(sensor, "Record a cleaning", {
  text: "Records that the sensor has just been cleaned.",
  choices: { MarkCleaning: "Record" },
});

export const visit = (sensor) => ofSensor(sensor, "Record a visit", {
  text: "Tick the sensors that this reference stands beside from now on. Tick none if it was taken down.",
  fields: [{
    name: "Beside",
    type: "several",
    label: "It stands beside",
    options: state.value.sensors.filter((one) => one.Role === "global" && one["Visit.Beside"] === null).map((one) => one.id),
  }],
  choices: { MarkVisit: "Record" },
});

export const swap = (sensor) => ofSensor(sensor, "Record a swap", {
  text: "Records that another instrument has just taken this place. Leave the sensitivity empty if it is not known, or is already in the plant's tag.",
  fields: [{ name: "Serial", type: "text", label: "Its serial number" }, sensitivity("Its sensitivity")],
  seen: constantAsSeen(sensor),
  choices: { MarkSwap: "Record" },
});

export const correction = (sensor) => ofSensor(sensor, "Record a correction", {
  facts: { "In force": inForce(sensor) },
  text: "Records that the plant was given another constant on purpose, for the same instrument. Leave the field empty if it is the constant above.",
  fields: [sensitivity("The plant's constant")],
  seen: constantAsSeen(sensor),
  choices: { MarkCorrection: "Record" },
});

export const slip = (sensor) => ofSensor(sensor, "Undo a mistake", {
  facts: { "In the plant": `${format.constant(sensor.PlantSensitivity)} ${format.UNIT}` },
  text: "The plant's tag gets back the constant that it had before.",
  seen: constantAsSeen(sensor),
  choices: { MarkSlip: "Undo" },
});

export const acknowledge = (alarm) => ofAlarm(alarm, {
  fields: [{ name: "Comment", type: "text", label: "Comment, if any" }],
  seen: { [`Alarms.${alarm.type}.EventId`]: alarm.eventId },
  choices: { Acknowledge: "Acknowledge" },
});

export const shelve = (alarm) => ofAlarm(alarm, {
  fields: [{ name: "Hours", type: "number", label: "Hours, or empty until it ends" }],
  choices: { Shelve: "Shelve" },
});

export const unshelve = (alarm) => ofAlarm(alarm, { choices: { Unshelve: "Unshelve" } });
