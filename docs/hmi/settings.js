// Node-RED's settings for the example screen. start.js sets the variables.
"use strict";
const path = require("path");
const { Desk } = require("./server/desk");
const { Link } = require("./server/link");
const { trend } = require("./server/trend");

const { env } = process;
const link = new Link({
  endpoint: env.HELIOCAL_ENDPOINT,
  user: env.HELIOCAL_USER,
  password: env.HELIOCAL_PASSWORD,
  policy: env.HELIOCAL_POLICY,
  mode: env.HELIOCAL_MODE,
});

module.exports = {
  uiHost: "127.0.0.1", // whoever can open the page acts as HELIOCAL_USER
  uiPort: Number(env.HMI_PORT),
  httpAdminRoot: env.HMI_EDITOR ? "/" : false, // the editor runs any code for whoever opens it
  httpStatic: [
    { root: "/dashboard", path: path.join(__dirname, "page") },
    { root: "/dashboard/vue", path: path.dirname(require.resolve("vue/dist/vue.esm-browser.prod.js")) },
  ],
  functionGlobalContext: { link, desk: new Desk(link), trend },
  userDir: env.HMI_STATE,
  flowFile: path.join(__dirname, "flows.json"),
  flowFilePretty: true,
  credentialSecret: false, // the flow holds no credentials
  telemetry: { enabled: false, updateNotification: false },
  externalModules: { palette: { allowInstall: false }, modules: { allowInstall: false } },
  logging: { console: { level: "warn" } },
};
