// A list of alarms, each with the actions that answer it.
import { computed } from "vue";
import { ActionButton } from "./dialog.js";
import * as format from "./format.js";
import * as forms from "./forms.js";
import { sensorAt } from "./state.js";

const gravestFirst = (a, b) => b.active - a.active || b.severity - a.severity || a.path.localeCompare(b.path);

function actions(alarm) {
  const sensor = sensorAt(alarm.owner);
  const stands = (type) => alarm.active && alarm.type === type;
  return {
    ...(stands("ApprovalPending") && sensor["Candidate.Open"] && { Review: forms.review(sensor) }),
    ...(stands("ConstantChanged") && {
      "It was a swap": forms.swap(sensor),
      "It was a correction": forms.correction(sensor),
      "It was a mistake": forms.slip(sensor),
    }),
    ...(!alarm.acknowledged && { Acknowledge: forms.acknowledge(alarm) }),
    ...(alarm.shelved && { Unshelve: forms.unshelve(alarm) }),
    ...(!alarm.shelved && alarm.active && { Shelve: forms.shelve(alarm) }),
  };
}

export const AlarmList = {
  components: { ActionButton },
  props: ["alarms"],
  setup: (props) => ({ format, forms, actions, sorted: computed(() => [...props.alarms].sort(gravestFirst)) }),
  template: `
    <ul>
      <li v-for="alarm in sorted" :key="alarm.path" class="alarm"
        :class="{ ended: !alarm.active, new: alarm.active && !alarm.acknowledged && !alarm.shelved }">
        <div>
          <h3><b v-if="!alarm.active">Ended. </b>{{ alarm.title }}: {{ forms.ownerName(alarm) }} <small>{{ alarm.type }}</small></h3>
          <p v-if="alarm.message" class="message">{{ alarm.message }}</p>
          <small>
            {{ alarm.active ? "Active since" : "Ended at" }} {{ format.moment(alarm.since) }} UTC{{ alarm.acknowledged ? ", acknowledged" : "" }}.
            <template v-if="alarm.comment">Comment: {{ alarm.comment }}</template>
          </small>
        </div>
        <div class="buttons">
          <ActionButton v-for="(form, label) in actions(alarm)" :key="label" :form="form">{{ label }}</ActionButton>
        </div>
      </li>
    </ul>`,
};
