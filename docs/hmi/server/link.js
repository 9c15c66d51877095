// Keeps a connection to heliocal. Each new one starts a new picture, so nothing old can stay.
"use strict";
const { setTimeout: sleep } = require("timers/promises");
const { Connection } = require("./connection");
const { Picture } = require("./picture");

const RETRY_MS = 2_000;
const RETRY_REFUSED_MS = 10_000; // each refusal is a line in heliocal's log
const REFUSALS = [
  [/BadUserAccessDenied|BadIdentity/, "It refuses the user or the password."],
  [/Cannot find an Endpoint/i, "It does not offer HELIOCAL_POLICY with HELIOCAL_MODE."],
  [/BadCertificate|BadSecurityChecksFailed/, "It refuses this screen's certificate. Run `heliocal trust`."],
];

class Link {
  connection = null; // null while there is no link
  picture = null; // the last whole one
  problem = "Connecting.";
  #settings;
  #running;

  constructor(settings) {
    this.#settings = settings;
  }

  start(warn) {
    this.#running ??= this.#run(warn);
  }

  async #run(warn) {
    for (;;) {
      const error = await this.#serve();
      const [, refusal] = REFUSALS.find(([pattern]) => pattern.test(error.message)) ?? [];
      const problem = refusal ?? "It does not answer.";
      if (problem !== this.problem) warn(`No link to ${this.#settings.endpoint}. ${problem} (${error.message})`);
      this.problem = problem;
      await sleep(refusal ? RETRY_REFUSED_MS : RETRY_MS);
    }
  }

  // Returns the error that ended the connection.
  async #serve() {
    let connection;
    try {
      connection = new Connection(this.#settings);
      await connection.open(this.#settings);
      const picture = new Picture(connection);
      await picture.follow();
      Object.assign(this, { connection, picture, problem: null });
      await connection.ended;
    } catch (error) {
      this.connection = null;
      connection?.fail(error);
      return error;
    }
  }

  state() {
    return { ...this.picture?.toJSON(), user: this.#settings.user, problem: this.problem };
  }
}

module.exports = { Link };
