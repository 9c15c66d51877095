// The page. It shows what heliocal's nodes say, and works out no advice of its own.
import { computed, createApp } from "vue";
import { AlarmList } from "./alarms.js";
import { ActionButton, ActionDialog } from "./dialog.js";
import { Fleet, Lamp } from "./fleet.js";
import * as format from "./format.js";
import * as forms from "./forms.js";
import { pause, problem, refresh, state } from "./state.js";

function rights({ allowed, user }) {
  if (allowed === null) return "Nothing can be done from here, since server.command_tags is off in heliocal's config.";
  if (!allowed.length) return `The user ${user} may only read.`;
  return allowed.includes("Approve") ? `Acting as ${user}.` : `Acting as ${user}, who may not change a constant.`;
}

const alarms = (shelved) => computed(() => state.value.alarms?.filter((alarm) => alarm.shelved === shelved));

await refresh();
createApp({
  components: { ActionButton, ActionDialog, AlarmList, Fleet, Lamp },
  setup: () => ({ format, forms, state, problem, rights, listed: alarms(false), shelved: alarms(true) }),
  template: `
    <header>
      <h1>Radiometers<template v-if="state.site">: {{ state.site }}</template></h1>
      <span v-if="state.sensors" class="rights">{{ rights(state) }}</span>
    </header>
    <p v-if="problem" class="lost" role="alert">{{ problem }} <template v-if="state.sensors">What you see may be old.</template></p>
    <main v-if="state.sensors" :class="{ old: problem }">
      <section class="service">
        <Lamp :of="state.service" />
        <p>
          {{ state.service.StatusText }}
          <small v-if="state.service.Calibrating">A calibration is running.</small>
          <small v-else>Last run {{ format.moment(state.service.LastRun) }}, next {{ format.moment(state.service.NextRun) }} UTC.</small>
        </p>
        <ActionButton :form="forms.calibrateNow()">Calibrate now</ActionButton>
      </section>
      <section class="alarms">
        <h2>Alarms</h2>
        <AlarmList v-if="listed.length" :alarms="listed" />
        <p v-else>{{ problem ? "Not known." : shelved.length ? "None but the shelved ones." : "No alarms." }}</p>
      </section>
      <section v-if="shelved.length" class="shelved">
        <h2>Shelved alarms</h2>
        <AlarmList :alarms="shelved" />
      </section>
      <section class="fleet">
        <h2>Sensors <small>Constants in {{ format.UNIT }}. Open a row for its actions and its trend.</small></h2>
        <Fleet :sensors="state.sensors" />
      </section>
    </main>
    <ActionDialog />`,
}).mount("#screen");

for (;;) {
  await pause();
  await refresh();
}
