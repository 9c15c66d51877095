// What real plant servers are reported to do, laid over node-opcua. Each is a key of spec.quirks.
"use strict";
const ua = require("node-opcua");

const answer = (name) => new ua.HistoryReadResult({ statusCode: ua.StatusCodes[name] });
const seconds = (date) => (ua.isMinDate(date) ? null : date.getTime() / 1000);

// Wraps one tag's raw read. `read` serves it as node-opcua would.
function history(quirks, tag, details, read, callback) {
  const [start, end] = [seconds(details.startTime), seconds(details.endTime)];
  const span = start === null || end === null ? Infinity : Math.abs(end - start);
  if (span > (quirks.longestSpan ?? Infinity)) return callback(null, answer(quirks.refusal));
  if (quirks.noRaw) return callback(null, answer("BadHistoryOperationUnsupported"));
  if (quirks.unmounted) return callback(null, answer("GoodNoData"));
  if (quirks.emptyFromBefore && start < tag.time[0]) return callback(null, answer("GoodNoData"));
  if (quirks.blocks?.times > 0 && span > 86400 && span < 1e7) {
    quirks.blocks.times -= 1;
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1000 * quirks.blocks.seconds);
  }
  const done = (error, result) => {
    const values = result?.historyData?.dataValues ?? [];
    for (const value of quirks.historyStamps ? values : []) {
      value.serverTimestamp = value.sourceTimestamp;
      value.sourceTimestamp = quirks.historyStamps === "server only" ? null : new Date(quirks.historyStamps);
    }
    callback(error, quirks.noValue && !values.length ? answer("BadNoValue") : result);
  };
  return quirks.delay ? setTimeout(() => read(done), 1000 * quirks.delay) : read(done);
}

function configureHistory(quirks, variable) {
  const configuration = variable.getChildByName("HA Configuration");
  if (quirks.saysNothing) return variable.addressSpace.deleteNode(configuration);
  const set = (name, dataType, value) => {
    const node =
      configuration.getPropertyByName(name) ??
      variable.namespace.addVariable({
        propertyOf: configuration,
        browseName: { name, namespaceIndex: 0 },
        dataType,
      });
    node.setValueFromSource({ dataType: ua.DataType[dataType], value });
  };
  set("Stepped", "Boolean", quirks.stepped ?? false);
  if (quirks.maxTimeInterval) set("MaxTimeInterval", "Double", 1000 * quirks.maxTimeInterval);
}

function install(quirks, server, counts) {
  const refuse = (message, channel, name) =>
    channel.send_response(
      "MSG",
      new ua.ServiceFault({ responseHeader: { serviceResult: ua.StatusCodes[name] } }),
      message,
    );
  const guard = (service, refusal) => {
    const serve = server[`_on_${service}Request`];
    server[`_on_${service}Request`] = function (message, channel) {
      const name = refusal(message.request);
      return name ? refuse(message, channel, name) : serve.call(this, message, channel);
    };
  };
  guard("CreateSubscription", (request) => {
    request.requestedPublishingInterval = 1000 * quirks.publishing || request.requestedPublishingInterval;
    return quirks.noSubscription && "BadServiceUnsupported";
  });
  guard("CreateMonitoredItems", ({ itemsToCreate }) => {
    for (const { requestedParameters } of quirks.queue ? itemsToCreate : []) {
      requestedParameters.queueSize = quirks.queue;
      counts.sampling = requestedParameters.samplingInterval / 1000;
    }
  });
  if (quirks.averages) {
    const serve = server._on_HistoryReadRequest;
    server._on_HistoryReadRequest = function (message, channel) {
      const { historyReadDetails: asked, nodesToRead } = message.request;
      if (!(asked instanceof ua.ReadProcessedDetails)) return serve.call(this, message, channel);
      const mean = { sourceTimestamp: asked.startTime, value: { dataType: "Double", value: 1 } };
      const results = nodesToRead.map(() => ({ historyData: new ua.HistoryData({ dataValues: [mean] }) }));
      return channel.send_response("MSG", new ua.HistoryReadResponse({ results }), message);
    };
  }
  guard("Publish", ({ requestHeader }) => {
    const old = Date.now() - requestHeader.timestamp > 1000 * (quirks.oldestHeader ?? Infinity);
    counts.publishes += 1;
    counts.oldHeaders += old;
    return old && "BadInvalidTimestamp";
  });
  server.engine.addressSpace.findNode(ua.VariableIds.Server_ServiceLevel).bindVariable(
    { get: () => new ua.Variant({ dataType: ua.DataType.Byte, value: quirks.serviceLevel ?? 255 }) },
    true,
  );
  server.on("request", (request) => {
    for (const { value } of quirks.longestText ? (request.nodesToWrite ?? []) : []) {
      const held = value.value;
      if (typeof held.value === "string") held.value = held.value.slice(0, quirks.longestText);
    }
  });
}

module.exports = { history, configureHistory, install };
