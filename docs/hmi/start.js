// Starts the screen on loopback: against HELIOCAL_ENDPOINT, or else against a demo of its own.
"use strict";
const { spawn } = require("child_process");
const crypto = require("crypto");
const path = require("path");
const readline = require("readline");

const env = {
  HMI_PORT: "1880",
  HMI_STATE: path.join(__dirname, "state"),
  HELIOCAL_POLICY: "Basic256Sha256",
  HELIOCAL_MODE: "SignAndEncrypt",
  ...process.env,
};
const children = [];

function stop(status) {
  process.exitCode ??= status;
  for (const child of children) child.kill();
}

function run(command, args, stdout, more = {}) {
  const child = spawn(command, args, { env: { ...env, ...more }, stdio: ["ignore", stdout, "inherit"] });
  child.on("error", (error) => {
    console.error(`${command} did not start: ${error.message}`);
    stop(1);
  });
  child.on("exit", (status) => stop(status ?? 1));
  children.push(child);
  return child;
}

function startScreen() {
  const settings = ["--settings", path.join(__dirname, "settings.js")];
  // The OPC UA client keeps its certificate below XDG_CONFIG_HOME.
  run(process.execPath, [require.resolve("node-red/red.js"), ...settings], "inherit", {
    XDG_CONFIG_HOME: env.HMI_STATE,
  });
  console.log(`\nThe screen will be at http://127.0.0.1:${env.HMI_PORT}/dashboard in a few seconds.`);
}

function startDemo(options) {
  Object.assign(env, {
    HELIOCAL_USER: "demo",
    HELIOCAL_PASSWORD: crypto.randomBytes(12).toString("base64url"),
    HELIOCAL_POLICY: "None",
    HELIOCAL_MODE: "None",
  });
  const args = ["demo", "--serve", "--password-env", "HELIOCAL_PASSWORD", ...options];
  const demo = run(env.HELIOCAL ?? "heliocal", args, "pipe");
  readline.createInterface({ input: demo.stdout }).on("line", (line) => {
    console.log(line);
    const [, endpoint] = /^heliocal serves on (opc\.tcp:[^;]+)/.exec(line) ?? [];
    if (endpoint) {
      env.HELIOCAL_ENDPOINT = endpoint;
      startScreen();
    }
  });
}

for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => stop(0));
if (!env.HELIOCAL_ENDPOINT) {
  startDemo(process.argv.slice(2));
} else if (env.HELIOCAL_USER && env.HELIOCAL_PASSWORD) {
  startScreen();
} else {
  console.error("HELIOCAL_ENDPOINT needs HELIOCAL_USER and HELIOCAL_PASSWORD. Add a user with `heliocal user`.");
  process.exitCode = 2;
}
