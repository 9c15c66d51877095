// One connection to heliocal's server. It is never repaired: after a failure, link.js makes a new one.
"use strict";
const { once } = require("events");
const opcua = require("node-opcua-client");

const { AttributeIds, TimestampsToReturn } = opcua;
const SILENCE_MS = 10_000; // heliocal's heartbeat comes once a second
const SAMPLING = { samplingInterval: 250, queueSize: 1, discardOldest: true };

const nodeId = (path) => `ns=2;s=${path}`;

// null for a Bad status. Times become ISO text, and byte strings hexadecimal.
function plain(value) {
  if (value instanceof Date) return value.toISOString();
  if (Buffer.isBuffer(value)) return value.toString("hex");
  return value instanceof opcua.LocalizedText ? value.text : value;
}

class Connection {
  #client;
  #session;
  #subscription;
  #watchdog;
  #waiting = new Set();
  #failure = null;

  // `ended` rejects with the first failure, as does every request that is open or made later.
  constructor({ policy, mode }) {
    this.#client = opcua.OPCUAClient.create({
      applicationName: "heliocal-screen",
      securityPolicy: opcua.SecurityPolicy[policy],
      securityMode: opcua.MessageSecurityMode[mode],
      endpointMustExist: false,
      connectionStrategy: { maxRetry: 0 }, // the client would otherwise send a command again
      requestedSessionTimeout: 3 * SILENCE_MS,
      keepPendingSessionsOnDisconnect: true, // a server that hangs cannot close one
    });
    this.#client.on("close", () => this.fail(new Error("The connection was closed.")));
    this.#watchdog = setTimeout(() => this.fail(new Error("No heartbeat, and no answer.")), SILENCE_MS);
    this.ended = this.#ask(() => new Promise(() => {}));
    this.ended.catch(() => {});
  }

  fail(error) {
    if (this.#failure) return;
    this.#failure = error;
    clearTimeout(this.#watchdog);
    for (const reject of this.#waiting) reject(error);
    this.#hangUp();
  }

  #hangUp() {
    this.#client.disconnect().catch(() => {});
  }

  #ask(request) {
    if (this.#failure) return Promise.reject(this.#failure);
    return new Promise((resolve, reject) => {
      this.#waiting.add(reject);
      request().then(resolve, reject).finally(() => this.#waiting.delete(reject));
    });
  }

  // Without this for SILENCE_MS, the connection fails.
  heard() {
    if (!this.#failure) this.#watchdog.refresh();
  }

  async open({ endpoint, user, password }) {
    // A server that hung may still accept the connection, long after it was given up.
    await this.#ask(() => this.#client.connect(endpoint).then(() => this.#failure && this.#hangUp()));
    this.heard();
    const login = { type: opcua.UserTokenType.UserName, userName: user, password };
    this.#session = await this.#ask(() => this.#client.createSession(login));
    const pace = { requestedPublishingInterval: SAMPLING.samplingInterval, publishingEnabled: true };
    this.#subscription = await this.#ask(() => this.#session.createSubscription2(pace));
    this.heard();
  }

  async children(path) {
    const wanted = { nodeId: nodeId(path), referenceTypeId: "Organizes", resultMask: opcua.ResultMask.BrowseName };
    const found = await this.#ask(() => opcua.browseAll(this.#session, wanted));
    return found.references.map((reference) => reference.browseName.name);
  }

  async read(paths, attribute = "Value") {
    const wanted = paths.map((path) => ({ nodeId: nodeId(path), attributeId: AttributeIds[attribute] }));
    return (await this.#ask(() => this.#session.read(wanted))).map((one) => plain(one.value.value));
  }

  // Gives the name of the status.
  async write(path, dataType, value) {
    const wanted = { nodeId: nodeId(path), attributeId: AttributeIds.Value, value: { value: { dataType, value } } };
    return (await this.#ask(() => this.#session.write(wanted))).name;
  }

  // All of it, oldest first.
  async history(path) {
    const span = { startTime: new Date(1), endTime: new Date("2200-01-01"), isReadModified: false, returnBounds: false };
    const values = [];
    let continuationPoint;
    do {
      const request = new opcua.HistoryReadRequest({
        historyReadDetails: new opcua.ReadRawModifiedDetails(span),
        timestampsToReturn: TimestampsToReturn.Source,
        nodesToRead: [{ nodeId: nodeId(path), continuationPoint }],
      });
      const [page] = (await this.#ask(() => this.#session.historyRead(request))).results;
      if (page.statusCode.isBad()) throw new Error(page.statusCode.name);
      values.push(...(page.historyData?.dataValues ?? []));
      ({ continuationPoint } = page);
    } while (continuationPoint?.length);
    return values.map((one) => ({ time: one.sourceTimestamp.getTime(), value: plain(one.value.value) }));
  }

  // Calls `changed(position, value)` for each of the paths, at once and at each change.
  watch(paths, changed) {
    const items = paths.map((path) => ({ nodeId: nodeId(path), attributeId: AttributeIds.Value }));
    return this.#monitor(items, SAMPLING, (data, position) => changed(position, plain(data.value.value)));
  }

  // Calls `told` with these fields of each alarm that stands now, and of each later change.
  async watchAlarms(fields, told) {
    const events = { nodeId: "i=2253", attributeId: AttributeIds.EventNotifier }; // the Server object
    const filter = opcua.constructEventFilter(fields, opcua.ofType("AlarmConditionType"));
    await this.#monitor([events], { filter, queueSize: 10_000 }, (values) =>
      told(Object.fromEntries(fields.map((field, n) => [field, plain(values[n].value)]))));
    await this.#ask(() => opcua.callConditionRefresh(this.#session, this.#subscription.subscriptionId));
  }

  async #monitor(items, parameters, changed) {
    await this.#ask(() => {
      const group = opcua.ClientMonitoredItemGroup.create(this.#subscription, items, parameters, TimestampsToReturn.Neither);
      group.on("changed", (_, data, position) => changed(data, position));
      return once(group, "initialized");
    });
    this.heard();
  }
}

module.exports = { Connection };
