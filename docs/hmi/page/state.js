// This browser's copy of what the screen's server knows, and whether it can be believed.
import { computed, ref, shallowRef } from "vue";

const POLL_MS = 1000;
const PATIENCE_MS = 5000;

export const state = shallowRef({});
const unreachable = ref(false);
let asked = 0;
let shown = 0;

export const problem = computed(() => {
  if (unreachable.value) return "No link to the screen's server.";
  return state.value.problem === null ? null : `No link to heliocal. ${state.value.problem ?? ""}`;
});

export async function request(address, options) {
  const answer = await fetch(address, { ...options, signal: AbortSignal.timeout(PATIENCE_MS) });
  if (!answer.ok) throw new Error(`The screen's server answered ${answer.status}.`);
  return answer.json();
}

export async function refresh() {
  const number = ++asked;
  const fresh = await request("state").catch(() => null);
  if (number < shown) return; // a later request has overtaken it
  shown = number;
  unreachable.value = !fresh;
  if (fresh) state.value = fresh;
}

export const pause = () => new Promise((resolve) => setTimeout(resolve, POLL_MS));

export const sensorAt = (path) => state.value.sensors?.find((sensor) => sensor.path === path);
