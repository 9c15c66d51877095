// The dialog in which every action is asked for, and in which it ends.
import { computed, nextTick, ref, shallowRef, watch } from "vue";
import { pause, problem, refresh, request, sensorAt, state } from "./state.js";

const HEADINGS = { done: "Done.", refused: "Refused.", "not sent": "Not sent.", unknown: "Not known." };
const form = shallowRef(null);

const may = (action) => !problem.value && Boolean(state.value.allowed?.includes(action));

// Whether the sensor no longer has the constant that the action left it with.
function isOvertaken(result) {
  const sensor = !problem.value && result?.left && sensorAt(form.value.owner);
  return sensor && Object.entries(result.left).some(([name, value]) => sensor[name] !== value);
}

// An empty number is 0, which heliocal takes as "none".
function asArgument({ type }, entered) {
  if (type === "several") return entered.join(", ");
  return type === "number" ? Number(entered) : entered;
}

// The request carries an id, so the screen's server carries it out once however often it is repeated.
async function untilEnded(action) {
  const id = crypto.getRandomValues(new Uint32Array(4)).join("-");
  const body = JSON.stringify({ ...action, id, stamp: state.value.stamp });
  const options = { method: "POST", headers: { "Content-Type": "application/json" }, body };
  for (;; await pause()) {
    const answer = await request("action", options).catch(() => null);
    if (answer?.end) return answer;
  }
}

export const ActionButton = {
  props: ["form"],
  setup: (props) => ({
    open: () => { form.value = props.form; },
    usable: computed(() => Object.keys(props.form.choices).some(may)),
  }),
  template: `<button type="button" :disabled="!usable" @click="open"><slot /></button>`,
};

export const ActionDialog = {
  setup() {
    const dialog = ref(null);
    const entered = ref({});
    const waiting = ref(false);
    const result = shallowRef(null);
    const overtaken = computed(() => isOvertaken(result.value));

    watch(form, async (opened) => {
      if (!opened) return;
      entered.value = Object.fromEntries((opened.fields ?? []).map(({ name, type }) => [name, type === "several" ? [] : ""]));
      await nextTick();
      dialog.value.showModal();
    });

    async function submit({ submitter }) {
      const { owner, candidate, seen = {}, fields = [], values } = form.value;
      const typed = Object.fromEntries(fields.map((field) => [field.name, asArgument(field, entered.value[field.name])]));
      waiting.value = true;
      const answer = await untilEnded({ owner, action: submitter.value, candidate, seen, values: { ...values, ...typed } });
      await refresh();
      result.value = answer;
      waiting.value = false;
      await nextTick();
      dialog.value.querySelector(".close").focus();
    }

    function closed() {
      if (waiting.value) dialog.value.showModal(); // the end must be seen
      else [form.value, result.value] = [null, null];
    }

    return { HEADINGS, form, dialog, entered, waiting, result, overtaken, problem, may, submit, closed };
  },
  template: `
    <dialog ref="dialog" aria-labelledby="dialog-title" @close="closed">
      <form v-if="form" @submit.prevent="submit">
        <h2 id="dialog-title" tabindex="-1" autofocus>{{ form.title }}</h2>
        <fieldset v-if="!result" :disabled="waiting">
          <dl v-if="form.facts"><template v-for="(fact, name) in form.facts"><dt>{{ name }}</dt><dd>{{ fact }}</dd></template></dl>
          <p v-if="form.text">{{ form.text }}</p>
          <template v-for="field in form.fields">
            <fieldset v-if="field.type === 'several'">
              <legend>{{ field.label }}</legend>
              <label v-for="option in field.options" class="option">
                <input v-model="entered[field.name]" type="checkbox" :value="option">{{ option }}
              </label>
            </fieldset>
            <label v-else>{{ field.label }}
              <input v-model="entered[field.name]" :type="field.type" min="0" step="any" maxlength="1000">
            </label>
          </template>
        </fieldset>
        <footer>
          <p v-if="problem && !result" class="lost">{{ problem }}</p>
          <div role="status">
            <p v-if="waiting" class="outcome">Waiting for the answer. Do not give it again.</p>
            <p v-else-if="overtaken" class="outcome">The constant has changed again since this action.</p>
            <p v-else-if="result" class="outcome" :class="result.end === 'done' ? 'good' : 'bad'">
              <b>{{ HEADINGS[result.end] }}</b> {{ result.words }}
            </p>
          </div>
          <div v-if="!waiting" class="buttons">
            <template v-if="!result">
              <button v-for="(label, action) in form.choices" :value="action" :disabled="!may(action)" class="main">{{ label }}</button>
            </template>
            <button type="button" class="close" @click="dialog.close()">{{ result ? "Close" : "Cancel" }}</button>
          </div>
        </footer>
      </form>
    </dialog>`,
};
