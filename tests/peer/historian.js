// node-opcua as plant historians on loopback. historian.py starts it and describes the options.
// It takes one JSON command a line, for the server at `port`, and ends when its input closes.
"use strict";
require("node:os").hostname = () => "localhost"; // else it looks the machine's name up at start
const fs = require("node:fs");
const path = require("node:path");
const readline = require("node:readline");
const ua = require("node-opcua");
const quirks = require("./quirks");

const reply = (message) => process.stdout.write(`\n@@${JSON.stringify(message)}\n`);

// A stamp is in seconds, and null stands for bad quality. `tag.statuses` go by the stamp.
function sample(tag, stamp, number) {
  const sourceTimestamp = new Date(Math.round(stamp * 1000));
  if (number === null) return { sourceTimestamp, statusCode: ua.StatusCodes.BadSensorFailure };
  const value = tag.pack ? tag.pack(number) : number;
  const arrayType = Array.isArray(value) ? ua.VariantArrayType.Array : ua.VariantArrayType.Scalar;
  const variant = { dataType: ua.DataType[tag.type], arrayType, value };
  const status = tag.statuses?.find(([from, to]) => stamp >= from && stamp < to)?.[2];
  const statusCode = status ? ua.StatusCode.makeStatusCode(...status) : ua.StatusCodes.Good;
  return { sourceTimestamp, statusCode, value: variant };
}

// The ways in which a plant wraps a number. Each gives the tag's data type.
const WRAPPINGS = {
  array(tag) {
    tag.pack = (number) => [-1, number, 2 * number];
    return tag.type;
  },
  text(tag) {
    tag.pack = (number) => ` ${number.toFixed(6).replace(".", ",")}`;
    tag.type = "String";
    return tag.type;
  },
  // A standard type with nested structures, texts, an enumeration and an array.
  structure(tag, space) {
    const type = space.findDataType("AxisInformation");
    const fields = (number) => ({
      engineeringUnits: { displayName: "W/m²", description: "Einstrahlung ☀" },
      euRange: { low: -1, high: number },
      title: "Met 1",
      axisScaleType: 1,
      axisSteps: [-1, 2 * number],
    });
    tag.pack = (number) => space.constructExtensionObject(type, fields(number));
    tag.type = "ExtensionObject";
    return type;
  },
};

// Storage only: node-opcua itself interprets the request, pages it and keeps the cursors.
function storage(tag) {
  return {
    async push() {},
    extractDataValues(details, most, backwards, flip, callback) {
      const seconds = (date, open) => (ua.isMinDate(date) ? open : date.getTime() / 1000);
      const [low, high] = [seconds(details.startTime, -Infinity), seconds(details.endTime, Infinity)];
      let rows = [];
      tag.time.forEach((stamp, row) => stamp >= low && stamp <= high && rows.push(row));
      if (backwards) rows.reverse();
      if (most) rows = rows.slice(0, most);
      if (flip) rows.reverse();
      callback(null, rows.map((row) => sample(tag, tag.time[row], tag.values[row])));
    },
  };
}

function addHistory(spec, counts, space, variable, tag) {
  space.installHistoricalDataNode(variable, { historian: storage(tag) });
  quirks.configureHistory(spec.quirks, variable);
  const readRaw = variable._historyReadRaw;
  variable._historyReadRaw = function (context, details, range, encoding, cursor, callback) {
    details.numValuesPerNode = Math.min(details.numValuesPerNode || spec.pageSize, spec.pageSize);
    // A delayed read may outlive its session, and node-opcua would throw.
    const read = (done) =>
      context.session?.continuationPointManager &&
      readRaw.call(this, context, details, range, encoding, cursor, done);
    quirks.history(spec.quirks, tag, details, read, (error, result) => {
      counts.historyValues += result?.historyData?.dataValues?.length ?? 0;
      callback(error, result);
    });
  };
}

function show(variable, { value, statusCode, sourceTimestamp }) {
  variable.setValueFromSource(value ?? { dataType: ua.DataType.Null }, statusCode, sourceTimestamp);
}

function addTags(spec, counts, space) {
  const variables = new Map();
  const namespace = space.registerNamespace("urn:plant");
  const folders = new Map([["", space.rootFolder.objects]]);
  const folder = (names) => {
    const key = names.join("/");
    if (!folders.has(key)) {
      folders.set(key, namespace.addFolder(folder(names.slice(0, -1)), names.at(-1)));
    }
    return folders.get(key);
  };
  for (const tag of spec.tags) {
    const access = tag.writable ? "CurrentRead | CurrentWrite" : "CurrentRead";
    const dataType = tag.wrapped ? WRAPPINGS[tag.wrapped](tag, space) : tag.type;
    const variable = namespace.addVariable({
      organizedBy: folder(tag.folder),
      nodeId: `s=${tag.name}`,
      browseName: tag.browse_name ?? tag.name,
      description: tag.description,
      dataType,
      valueRank: Array.isArray(tag.value) || tag.wrapped === "array" ? 1 : -1,
      accessLevel: access,
      userAccessLevel: access,
      minimumSamplingInterval: 0,
    });
    const property = (name, dataType, fields) =>
      namespace.addVariable({
        propertyOf: variable,
        browseName: { name, namespaceIndex: 0 },
        dataType,
        value: {
          dataType: ua.DataType.ExtensionObject,
          value: space.constructExtensionObject(space.findDataType(dataType), fields),
        },
      });
    if (tag.unit) property("EngineeringUnits", "EUInformation", { displayName: tag.unit });
    if (tag.range) property("EURange", "Range", { low: tag.range[0], high: tag.range[1] });
    if (tag.value !== null) show(variable, sample(tag, Date.now() / 1000, tag.value));
    else if (tag.time?.length) show(variable, sample(tag, tag.time.at(-1), tag.values.at(-1)));
    if (tag.time) addHistory(spec, counts, space, variable, tag);
    if (tag.time && spec.quirks.historyOnly) {
      variable.accessLevel = variable.userAccessLevel = ua.AccessLevelFlag.HistoryRead;
    }
    variables.set(tag.name, { tag, variable });
  }
  return variables;
}

const plain = (value) => (ArrayBuffer.isView(value) ? Array.from(value) : value);

function watch(counts, writes, request) {
  counts.requests += 1;
  if (request instanceof ua.HistoryReadRequest) counts.historyRequests += 1;
  for (const { nodeId, value } of request instanceof ua.WriteRequest ? request.nodesToWrite : []) {
    writes.push({
      name: nodeId.value,
      value: plain(value.value.value),
      type: ua.DataType[value.value.dataType],
      stamped: Boolean(value.sourceTimestamp || value.serverTimestamp),
    });
  }
}

// Starts a server that shares no state with any other, and gives its commands.
async function serve(spec) {
  const [writes, loggers, sockets] = [[], [], new Set()];
  const counts = { requests: 0, historyRequests: 0, historyValues: 0 };
  Object.assign(counts, { logins: 0, publishes: 0, oldHeaders: 0 });
  const manager = (name) =>
    new ua.OPCUACertificateManager({
      rootFolder: path.join(spec.folder, name),
      automaticallyAcceptUnknownCertificate: false,
    });
  const [applications, people] = [manager("applications"), manager("users")];
  const { None, Basic256Sha256, Aes128_Sha256_RsaOaep, Aes256_Sha256_RsaPss } = ua.SecurityPolicy;
  const current = [Aes128_Sha256_RsaOaep, Basic256Sha256, Aes256_Sha256_RsaPss];
  const policies = spec.quirks.basic256 ? [ua.SecurityPolicy.Basic256] : current;
  const server = new ua.OPCUAServer({
    host: "127.0.0.1",
    hostname: spec.advertisedHost,
    port: spec.port,
    ...spec.quirks.server,
    registerServerMethod: ua.RegisterServerMethod.HIDDEN,
    serverCertificateManager: applications,
    userCertificateManager: people,
    securityModes: [ua.MessageSecurityMode[spec.encrypted ? "SignAndEncrypt" : "None"]],
    securityPolicies: spec.encrypted ? policies : [None, ...(spec.users ? policies : [])],
    allowAnonymous: !spec.users,
    userManager: {
      isValidUser: (name, password) => ++counts.logins && spec.users?.[name] === password,
      getUserRoles: () => ua.makeRoles([ua.WellKnownRoles.AuthenticatedUser]),
    },
    serverCapabilities: {
      minSupportedSampleRate: 0,
      operationLimits: {
        maxNodesPerRead: spec.operationLimit,
        maxNodesPerWrite: spec.operationLimit,
        maxNodesPerBrowse: spec.operationLimit,
        maxMonitoredItemsPerCall: spec.operationLimit,
        maxNodesPerHistoryReadData: spec.historyLimit,
      },
    },
  });
  await server.initialize();
  const variables = addTags(spec, counts, server.engine.addressSpace);
  server.on("request", (request) => watch(counts, writes, request));
  quirks.install(spec.quirks, server, counts);
  await server.start();
  const listener = server.endpoints[0]._server;
  listener.on("connection", (socket) => {
    sockets.add(socket);
    socket.on("close", () => sockets.delete(socket));
  });

  const commands = {
    start: () => server.certificateFile,
    // As a crash would: the clients lose their connections before they can be told anything.
    async stop() {
      loggers.forEach(clearInterval);
      listener.prependListener("connection", (socket) => socket.destroy());
      for (const socket of sockets) socket.destroy();
      await server.shutdown(0);
      await Promise.all([applications.dispose(), people.dispose()]);
    },
    writes: () => writes,
    value: ({ name }) => plain(variables.get(name).variable.readValue().value.value),
    counts: () => ({
      ...counts,
      sessions: server.currentSessionCount,
      subscriptions: server.currentSubscriptionCount,
      cursors: Object.values(server.engine._sessions).reduce(
        (sum, session) => sum + session.continuationPointManager._map.size,
        0,
      ),
    }),
    push({ name, stamp, value }) {
      const { tag, variable } = variables.get(name);
      tag.time?.push(stamp);
      tag.values?.push(value);
      const stamped = { ...sample(tag, stamp, value), serverTimestamp: new Date() };
      variable._internal_set_dataValue(new ua.DataValue(stamped));
    },
    log({ name, every }) {
      const push = () => commands.push({ name, stamp: Date.now() / 1000, value: 1 });
      loggers.push(setInterval(push, 1000 * every));
    },
    archive({ name, time, values }) {
      Object.assign(variables.get(name).tag, { time, values });
    },
    behave({ changes }) {
      Object.assign(spec.quirks, changes);
    },
    trust: ({ file, user }) => (user ? people : applications).trustCertificate(fs.readFileSync(file)),
  };
  return commands;
}

async function main() {
  const servers = new Map();
  for await (const line of readline.createInterface({ input: process.stdin })) {
    const command = JSON.parse(line);
    if (command.do === "start") servers.set(command.port, await serve(command.spec));
    const result = await servers.get(command.port)[command.do](command);
    if (command.do === "stop") servers.delete(command.port);
    reply({ result: result ?? null });
  }
}

main().then(
  () => process.exit(0),
  (error) => {
    console.error(error);
    process.exit(1);
  },
);
