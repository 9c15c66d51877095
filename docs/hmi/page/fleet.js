// One row for each sensor. It opens on the sensor's details, actions and trend, in this browser alone.
import { computed, ref } from "vue";
import { ActionButton } from "./dialog.js";
import * as format from "./format.js";
import * as forms from "./forms.js";
import { Trend } from "./trend.js";

const GRAVEST_FIRST = [1, 2, 3, 4, 0]; // NAMUR NE 107
const rank = (sensor) => GRAVEST_FIRST.indexOf(sensor.Health);

function readingError(sensor) {
  const uncertainty = sensor["Verdict.UncertaintyPercent"];
  return format.signed(sensor.ReadingErrorPercent) + (uncertainty === null ? "" : ` ${format.margin(uncertainty)}`);
}

const COLUMNS = [
  { name: "error", label: "Reads off by", text: readingError },
  { name: "constant", label: "Constant", text: (sensor) => format.constant(sensor.Sensitivity) },
  { name: "plant", label: "In the plant", text: (sensor) => format.constant(sensor.PlantSensitivity) },
  { name: "factor", label: "Correction factor", text: (sensor) => format.factor(sensor.CorrectionFactor) },
  { name: "cleaning", label: "Last cleaning", text: (sensor) => format.date(sensor.LastCleaning) },
];

const facts = (sensor) => ({
  Status: sensor.StatusText,
  "Compared with": sensor["Verdict.ComparedWith"] || "–",
  ...(sensor["Visit.Beside"] !== null && { "Stands beside": sensor["Visit.Beside"] || "no sensor" }),
  Calibrated: format.date(sensor.CalibratedAt),
  Uncertainty: format.margin(sensor.UncertaintyPercent),
  Due: format.date(sensor.DueDate),
  Plane: sensor.Plane,
  Serial: sensor.Serial || "–",
  Tag: sensor.Tag,
});

const actions = (sensor) => ({
  ...(sensor["Candidate.Open"] && { Review: forms.review(sensor) }),
  ...(sensor["Visit.Beside"] !== null && { "Record a visit": forms.visit(sensor) }),
  "Record a cleaning": forms.cleaning(sensor),
  "Record a swap": forms.swap(sensor),
  "Record a correction": forms.correction(sensor),
  "Roll back": forms.rollBack(sensor),
});

export const Lamp = {
  props: ["of"],
  template: `<span class="health"><span class="lamp" :class="'health-' + of.Health"></span>{{ of["Health.ValueAsText"] }}</span>`,
};

const SensorRow = {
  components: { ActionButton, Lamp, Trend },
  props: ["sensor"],
  setup: () => ({ COLUMNS, facts, actions, open: ref(false) }),
  template: `
    <details class="sensor" :data-sensor="sensor.id" @toggle="open = $event.target.open">
      <summary class="row">
        <b class="id">{{ sensor.id }}</b>
        <Lamp :of="sensor" />
        <span class="verdict" :class="sensor['Verdict.Tone']">{{ sensor["Verdict.Text"] }}</span>
        <span class="numbers">
          <span v-for="column in COLUMNS" class="number">
            <small>{{ column.label }}</small><span :class="column.name">{{ column.text(sensor) }}</span>
          </span>
        </span>
        <span v-if="sensor['Verdict.Advice']" class="advice">{{ sensor["Verdict.Advice"] }}</span>
      </summary>
      <div v-if="open" class="details">
        <div>
          <dl><template v-for="(fact, name) in facts(sensor)"><dt>{{ name }}</dt><dd>{{ fact }}</dd></template></dl>
          <div class="buttons">
            <ActionButton v-for="(form, label) in actions(sensor)" :key="label" :form="form">{{ label }}</ActionButton>
          </div>
        </div>
        <Trend :sensor="sensor" />
      </div>
    </details>`,
};

export const Fleet = {
  components: { SensorRow },
  props: ["sensors"],
  setup: (props) => ({ COLUMNS, sorted: computed(() => [...props.sensors].sort((a, b) => rank(a) - rank(b))) }),
  template: `
    <div class="row heads" aria-hidden="true">
      <span>Sensor</span><span>Health</span><span>Verdict</span>
      <span v-for="column in COLUMNS" class="number">{{ column.label }}</span>
    </div>
    <SensorRow v-for="sensor in sorted" :key="sensor.id" :sensor="sensor" />`,
};
