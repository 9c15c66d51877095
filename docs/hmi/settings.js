// Node-RED's settings for the example screen. start.js sets the variables.
"use strict";
const path = require("path");

const { HMI_EDITOR, HMI_PORT, HMI_STATE, HELIOCAL_PASSWORD } = process.env;

// node-red-contrib-opcua logs the password when it cannot connect.
function logWithoutPassword({ msg }) {
  const text = String(msg?.stack ?? msg);
  const spellings = [JSON.stringify(HELIOCAL_PASSWORD).slice(1, -1), HELIOCAL_PASSWORD];
  console.error(spellings.reduce((rest, secret) => rest.replaceAll(secret, "***"), text));
}

module.exports = {
  uiHost: "127.0.0.1", // whoever can open the page acts as HELIOCAL_USER
  uiPort: Number(HMI_PORT),
  httpAdminRoot: HMI_EDITOR ? "/" : false, // the editor runs any code for whoever opens it
  userDir: HMI_STATE,
  flowFile: path.join(__dirname, "flows.json"),
  flowFilePretty: true,
  credentialSecret: false, // flows_cred.json holds only the names of variables
  telemetry: { enabled: false, updateNotification: false },
  externalModules: { palette: { allowInstall: false }, modules: { allowInstall: false } },
  logging: { withoutPassword: { level: "warn", handler: () => logWithoutPassword } },
};
