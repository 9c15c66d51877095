// What heliocal's nodes and alarms say, as one connection has heard it.
"use strict";
const { ARGUMENTS } = require("./commands");

const SERVICE_NODES = ["Health", "Health.ValueAsText", "StatusText", "Calibrating", "LastRun", "NextRun"];
const SENSOR_NODES = [
  "Tag", "Role", "Plane", "Serial", "Health", "Health.ValueAsText", "StatusText",
  "Verdict.Text", "Verdict.Tone", "Verdict.UncertaintyPercent", "Verdict.ComparedWith", "Verdict.Advice",
  "Sensitivity", "CorrectionFactor", "UncertaintyPercent", "CalibratedAt", "PlantSensitivity",
  "ReadingErrorPercent", "TolerancePercent", "DueDate", "LastCleaning", "Visit.Beside",
  "Candidate.Id", "Candidate.Open", "Candidate.Sensitivity", "Candidate.CorrectionFactor",
  "Candidate.UncertaintyPercent", "Candidate.RepeatabilityPercent", "Candidate.Method", "Candidate.WhyWaiting",
];
const ALARM_FIELDS = [
  "EventId", "SourceNode", "ConditionName", "Message", "Severity", "Retain", "Comment",
  "ActiveState.Id", "ActiveState.TransitionTime", "AckedState.Id", "SuppressedOrShelved",
];
const WRITABLE = 2; // the bit of an access level

class Picture {
  site = "";
  service = { path: "Service" };
  sensors = [];
  allowed = null; // the actions that the user may take; null while command tags are off
  #alarms = new Map(); // by path
  #titles = new Map(); // by type of alarm
  #connection;

  constructor(connection) {
    this.#connection = connection;
  }

  // Returns when the picture is whole. It then keeps itself up to date.
  async follow() {
    const connection = this.#connection;
    [this.site] = await connection.read(["Site.Name"]);
    this.sensors = (await connection.children("Sensors")).map((id) => ({ id, path: `Sensors.${id}` }));
    await connection.watchAlarms(ALARM_FIELDS, (event) => this.#keepAlarm(event));
    for (const owner of [this.service, ...this.sensors]) {
      const names = namesOf(owner);
      await connection.watch(pathsOf(owner), (position, value) => { owner[names[position]] = value; });
      await this.refresh(owner);
    }
    await this.#readRights();
    await connection.watch(["Service.Heartbeat"], () => {
      connection.heard();
      this.#readRights().catch((error) => connection.fail(error));
    });
  }

  async refresh(owner) {
    const values = await this.#connection.read(pathsOf(owner));
    namesOf(owner).forEach((name, position) => { owner[name] = values[position]; });
  }

  // Each action is asked of an owner that has its tag.
  async #readRights() {
    const [first] = this.sensors;
    const owners = { CalibrateNow: this.service, MarkVisit: this.sensors.find((one) => one["Visit.Beside"] !== null) };
    const actions = Object.keys(ARGUMENTS);
    const tags = actions.map((action) => `${(owners[action] ?? first).path}.Commands.${action}`);
    const levels = await this.#connection.read(tags, "UserAccessLevel");
    this.allowed = levels.some((level) => level !== null) ? actions.filter((_, n) => levels[n] & WRITABLE) : null;
  }

  #keepAlarm(event) {
    const type = event.ConditionName;
    if (!type) return; // the marks around a refresh
    const owner = event.SourceNode.value;
    const path = `${owner}.Alarms.${type}`;
    const active = event["ActiveState.Id"];
    this.#alarms.set(path, {
      path,
      owner,
      type,
      active,
      eventId: event.EventId,
      message: active ? event.Message : null, // its orders end with it
      severity: event.Severity,
      since: event["ActiveState.TransitionTime"],
      acknowledged: event["AckedState.Id"],
      shelved: event.SuppressedOrShelved,
      comment: event.Comment,
    });
    if (!event.Retain) this.#alarms.delete(path);
    if (!this.#titles.has(type)) {
      this.#titles.set(type, "");
      this.#connection.read([path], "Description").then(
        ([title]) => this.#titles.set(type, title),
        (error) => this.#connection.fail(error),
      );
    }
  }

  toJSON() {
    const { site, service, sensors, allowed } = this;
    const alarms = [...this.#alarms.values()].map((alarm) => ({ ...alarm, title: this.#titles.get(alarm.type) }));
    return { site, service, sensors, allowed, alarms };
  }
}

const namesOf = (owner) => (owner.id ? SENSOR_NODES : SERVICE_NODES);
const pathsOf = (owner) => namesOf(owner).map((name) => `${owner.path}.${name}`);

module.exports = { Picture };
