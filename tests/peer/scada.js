// node-opcua as a SCADA client. scada.py drives it: one JSON request a line on standard input,
// and one JSON answer a line on standard output, after MARK.
"use strict";
const fs = require("fs");
const os = require("os");
const readline = require("readline");

os.hostname = () => "localhost"; // or node-opcua looks up the machine's name
const opcua = require("node-opcua");

const MARK = "@scada ";
const NAMESPACE = "urn:heliocal";
const { AttributeIds, DataType } = opcua;
const connections = [];
const certificates = new opcua.OPCUACertificateManager({
  rootFolder: process.argv[2],
  automaticallyAcceptUnknownCertificate: true,
  disableFileWatchers: true,
});

// Times become seconds since 1970, texts strings, and ids of our namespace their paths.
function plain(value) {
  if (value === null || value === undefined) return null;
  if (value instanceof Date) return value.getTime() / 1000;
  if (Buffer.isBuffer(value)) return value.toString("hex");
  if (Array.isArray(value) || ArrayBuffer.isView(value)) return Array.from(value, plain);
  if (value instanceof opcua.LocalizedText) return value.text ?? "";
  if (value instanceof opcua.NodeId) return value.namespace ? value.value : value.toString();
  if (value.unitId !== undefined) return { id: value.unitId, name: value.displayName.text };
  return typeof value === "object" && value.toJSON ? value.toJSON() : value;
}

const reading = (data) => ({
  value: plain(data.value.value),
  type: DataType[data.value.dataType],
  status: data.statusCode.name,
  time: plain(data.sourceTimestamp),
});

function variant([type, value]) {
  const arrayType = opcua.VariantArrayType.Scalar;
  if (type === "ByteString") value = Buffer.from(value, "hex");
  if (type === "LocalizedText") value = opcua.coerceLocalizedText(value);
  return new opcua.Variant({ dataType: DataType[type], arrayType, value });
}

// A path in our namespace, or a node id written out.
const nodeId = (link, name) => (/^(i|ns)=/.test(name) ? name : `ns=${link.namespace};s=${name}`);

function identity({ user, password, userCertificate, userKey }) {
  if (user) return { type: opcua.UserTokenType.UserName, userName: user, password };
  if (!userCertificate) return { type: opcua.UserTokenType.Anonymous };
  return {
    type: opcua.UserTokenType.Certificate,
    certificateData: fs.readFileSync(userCertificate),
    privateKey: fs.readFileSync(userKey, "utf8"),
  };
}

async function connect(request) {
  const client = opcua.OPCUAClient.create({
    applicationUri: request.applicationUri,
    clientCertificateManager: certificates,
    certificateFile: request.certificate,
    privateKeyFile: request.key,
    securityMode: request.policy === "None" ? "None" : "SignAndEncrypt",
    securityPolicy: opcua.SecurityPolicy[request.policy],
    endpointMustExist: false,
    ...(request.options ?? {
      connectionStrategy: { maxRetry: request.reconnect ? 300 : 0, initialDelay: 200, maxDelay: 300 },
      requestedSessionTimeout: 600000,
      defaultTransactionTimeout: 90000,
    }),
  });
  try {
    await client.connect(request.endpoint);
    const session = await client.createSession(identity(request));
    const namespace = (await session.readNamespaceArray()).indexOf(NAMESPACE);
    return connections.push({ client, session, namespace }) - 1;
  } catch (error) {
    await client.disconnect();
    throw error;
  }
}

const operations = {
  async read(link, { nodes }) {
    const wanted = nodes.map((name) => ({ nodeId: nodeId(link, name), attributeId: AttributeIds.Value }));
    return (await link.session.read(wanted)).map(reading);
  },

  async write(link, { node, value }) {
    const wanted = { nodeId: nodeId(link, node), attributeId: AttributeIds.Value };
    return (await link.session.write({ ...wanted, value: { value: variant(value) } })).name;
  },

  async call(link, { node, method, inputs }) {
    const objectId = nodeId(link, node);
    const { references } = await link.session.browse({ nodeId: objectId, resultMask: 63 });
    const methodId = references?.find((one) => one.browseName.name === method)?.nodeId;
    if (!methodId) throw new Error(`${node} has no method ${method}`);
    const result = await link.session.call({ objectId, methodId, inputArguments: inputs.map(variant) });
    const outputs = (result.outputArguments ?? []).map((output) => plain(output.value));
    return { status: result.statusCode.name, outputs };
  },

  async history(link, { node, start, end, page }) {
    const values = [];
    const [from, to] = [start, end].map((seconds) => new Date(seconds * 1000));
    let continuationPoint;
    do {
      const result = await link.session.readHistoryValue(
        { nodeId: nodeId(link, node), continuationPoint }, from, to,
        { numValuesPerNode: page, returnBounds: false },
      );
      if (result.statusCode.isBad()) throw new Error(result.statusCode.name);
      values.push(...(result.historyData.dataValues ?? []).map(reading));
      continuationPoint = result.continuationPoint;
    } while (continuationPoint?.length);
    return values;
  },

  async alarms(link) {
    link.monitor ??= await opcua.installAlarmMonitoring(link.session);
    return link.monitor.alarms().map(({ conditionId, eventId, fields }) => ({
      id: plain(conditionId),
      event_id: plain(eventId),
      name: plain(fields.conditionName.value),
      source: plain(fields.sourceName.value),
      message: plain(fields.message.value),
      severity: fields.severity.value,
      active: fields.activeState.id.value,
      acknowledged: fields.ackedState.id.value,
      retain: fields.retain.value,
      shelved: fields.suppressedOrShelved.value,
      comment: plain(fields.comment.value),
      user: plain(fields.clientUserId.value),
      time: plain(fields.time.value),
    }));
  },

  // One subscription with node-opcua's own defaults, on some values and on all events.
  async record(link, { nodes }) {
    const subscription = await link.session.createSubscription2({ publishingEnabled: true });
    const monitor = (node, attributeId, more) =>
      subscription.monitor({ nodeId: nodeId(link, node), attributeId }, { queueSize: 100, ...more }, 2);
    link.recorded = { events: [] };
    for (const node of nodes) {
      link.recorded[node] = [];
      const item = await monitor(node, AttributeIds.Value);
      item.on("changed", (data) => link.recorded[node].push(plain(data.value.value)));
    }
    const filter = opcua.constructEventFilter(["Message"]);
    const events = await monitor("i=2253", AttributeIds.EventNotifier, { filter });
    events.on("changed", ([message]) => link.recorded.events.push(plain(message.value)));
  },

  async recorded(link) {
    return link.recorded;
  },

  async sessionId(link) {
    return link.session.sessionId.toString();
  },

  async children(link, { node, page }) {
    link.session.requestedMaxReferencesPerNode = page;
    const wanted = { nodeId: nodeId(link, node), referenceTypeId: "HierarchicalReferences" };
    const [{ references }] = await opcua.browseAll(link.session, [
      { ...wanted, includeSubtypes: true, browseDirection: 0, resultMask: 63 },
    ]);
    return references.map((one) => one.browseName.name);
  },

  async pastEvents(link, { node, fields }) {
    const filter = opcua.constructEventFilter(fields);
    const { results } = await link.session.historyRead(new opcua.HistoryReadRequest({
      historyReadDetails: new opcua.ReadEventDetails({ startTime: new Date(0), endTime: new Date(4e12), filter }),
      nodesToRead: [{ nodeId: nodeId(link, node) }],
      timestampsToReturn: opcua.TimestampsToReturn.Source,
    }));
    return results[0].historyData.events.map((event) => event.eventFields.map((field) => plain(field.value)));
  },

  async acknowledge(link, { node, eventId, comment }) {
    const event = Buffer.from(eventId, "hex");
    return (await opcua.acknowledgeCondition(link.session, nodeId(link, node), event, comment)).name;
  },

  async close(link) {
    await link.client.disconnect();
  },
};

async function main() {
  for await (const line of readline.createInterface({ input: process.stdin })) {
    const request = JSON.parse(line);
    const done = request.do === "connect"
      ? connect(request)
      : operations[request.do](connections[request.connection], request);
    const answer = await done.then(
      (result) => ({ result: result ?? null }),
      (error) => ({ error: error.message }),
    );
    process.stdout.write(`\n${MARK}${JSON.stringify(answer)}\n`);
  }
  process.exit(0);
}

main();
