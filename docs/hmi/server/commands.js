// Gives one command by its command tag, and finds out what became of it.
"use strict";
const { setTimeout: sleep } = require("timers/promises");

// The actions of the screen, with the type of each argument.
const ARGUMENTS = {
  CalibrateNow: {},
  Approve: {},
  Reject: {},
  RollBack: {},
  MarkCleaning: {},
  MarkSwap: { Serial: "String", Sensitivity: "Double" },
  MarkCorrection: { Sensitivity: "Double" },
  MarkSlip: {},
  MarkVisit: { Beside: "String" },
  Acknowledge: { Alarm: "String", Comment: "String" },
  Shelve: { Alarm: "String", Hours: "Double" },
  Unshelve: { Alarm: "String" },
};
const NEVER_RUNS_AFTER_MS = 12_000; // heliocal refuses a command that is 10 s late
const ENDS = { done: "done", refused: "refused", failed: "unknown" }; // by the word in Outcome

const notSent = (words) => ({ end: "not sent", words });
const unknown = (why) => ({ end: "unknown", words: `${why} See \`heliocal history\` for whether it was carried out.` });

// Outcome is shared by all clients, so it counts only if it names this command.
function outcomeOf(name, outcome) {
  const [, verdict, words] = new RegExp(`^${name} (done|refused|failed): (.*)`, "s").exec(outcome) ?? [];
  return verdict && { end: ENDS[verdict], words };
}

// `seen` holds nodes below the owner, with the values on which the operator has decided.
async function give(link, { owner, action, candidate, values, seen }, isStillWanted) {
  const { connection } = link;
  if (!connection) return notSent("There is no link to heliocal.");
  const tag = (name) => `${owner}.Commands.${name}`;
  const ended = async (name, status) => {
    const [outcome] = await connection.read([tag("Outcome")]);
    const end = { Good: "done", BadInternalError: "unknown" }[status] ?? "refused";
    const told = outcomeOf(name, outcome);
    return told?.end === end ? told : { end, words: `heliocal answered ${status}.` };
  };

  let last, present;
  try {
    [last, ...present] = await connection.read([tag(action), ...Object.keys(seen).map((name) => `${owner}.${name}`)]);
    if (last === null) return notSent("heliocal has no command tag for it.");
    if (Object.values(seen).some((value, n) => value !== present[n])) {
      return notSent("This has changed since you opened it. Look at it again.");
    }
    for (const [name, type] of Object.entries(ARGUMENTS[action])) {
      const status = await connection.write(tag(name), type, values[name]);
      if (status !== "Good") return await ended(name, status);
    }
  } catch {
    return notSent("heliocal did not answer.");
  }
  if (!isStillWanted()) return notSent("heliocal answered too slowly.");

  const number = candidate ?? last + 1;
  const sent = performance.now();
  try {
    return await ended(`${action} ${number}`, await connection.write(tag(action), "UInt32", number));
  } catch {
    await sleep(Math.max(0, sent + NEVER_RUNS_AFTER_MS - performance.now()));
    return askAfterwards(link, tag, action, number, last);
  }
}

// The answer was lost. heliocal keeps each tag's last number, and the outcome, even over a restart.
async function askAfterwards(link, tag, action, number, before) {
  for (;; await sleep(500)) {
    try {
      const { connection } = link;
      if (!connection) continue;
      await connection.write(tag(action), "UInt32", 0); // answered when no command is under way
      const [last, outcome] = await connection.read([tag(action), tag("Outcome")]);
      const told = outcomeOf(`${action} ${number}`, outcome);
      if (told) return told;
      if (last === null) return unknown("heliocal came back without this sensor.");
      return last === before ? notSent("It did not reach heliocal in time.") : unknown("Another command has followed it.");
    } catch {
      continue; // the link has failed again
    }
  }
}

module.exports = { ARGUMENTS, give, notSent, unknown };
