// Takes actions from the browsers. A browser repeats its request until the action has ended.
"use strict";
const crypto = require("crypto");
const { setTimeout: sleep } = require("timers/promises");
const { ARGUMENTS, give, notSent, unknown } = require("./commands");

const STILL_WANTED_MS = 10_000; // after the state that the operator had before them
const ANSWER_MS = 1_000;
const REMEMBERED = 1_000; // actions

function isWellFormed({ id, owner, action, candidate, values, seen, stamp }) {
  if (typeof action !== "string" || !Object.hasOwn(ARGUMENTS, action)) return false;
  const fits = ([name, type]) => typeof values?.[name] === (type === "String" ? "string" : "number");
  const takesCandidate = action === "Approve" || action === "Reject";
  return (
    typeof id === "string" && typeof owner === "string" && Boolean(seen && stamp)
    && Object.entries(ARGUMENTS[action]).every(fits)
    && (takesCandidate ? Number.isInteger(candidate) && candidate > 0 && candidate < 2 ** 32 : candidate === undefined)
  );
}

class Desk {
  #link;
  #run = crypto.randomUUID(); // of this process
  #actions = new Map(); // by id: the promise of its end
  #busy = new Set(); // owners, since each has one set of argument tags and one Outcome

  constructor(link) {
    this.#link = link;
  }

  // Goes out with each state, and comes back with an action. It needs no clock in the browser.
  stamp() {
    return { run: this.#run, time: performance.now() };
  }

  // Gives `{ end, words, left }`, where `end` is null while heliocal has not answered.
  async take(request) {
    if (!isWellFormed(request)) return notSent("The request is not one of this screen's.");
    if (request.stamp.run !== this.#run) return unknown("The screen's server has restarted.");
    if (!this.#actions.has(request.id)) {
      this.#actions.set(request.id, this.#carryOut(request));
      if (this.#actions.size > REMEMBERED) this.#actions.delete(this.#actions.keys().next().value);
    }
    return Promise.race([this.#actions.get(request.id), sleep(ANSWER_MS, { end: null })]);
  }

  async #carryOut(request) {
    const isStillWanted = () => performance.now() - request.stamp.time < STILL_WANTED_MS;
    if (!isStillWanted()) return notSent("It reached the screen's server too late.");
    if (this.#busy.has(request.owner)) return notSent("Another action on it is under way.");
    this.#busy.add(request.owner);
    try {
      const result = await give(this.#link, request, isStillWanted);
      return result.end === "done" ? { ...result, left: await this.#constantLeft(request.owner) } : result;
    } finally {
      this.#busy.delete(request.owner);
    }
  }

  // Read anew, so that "done" never stands beside the values from before, or from a later change.
  async #constantLeft(path) {
    const { picture } = this.#link;
    const sensor = picture.sensors.find((one) => one.path === path);
    const isRead = sensor && (await picture.refresh(sensor).then(() => true, () => false));
    return isRead ? { Sensitivity: sensor.Sensitivity, CorrectionFactor: sensor.CorrectionFactor } : null;
  }
}

module.exports = { Desk };
