// A sensor's trend: each day, the constant in force with the tolerance around it, and each change.
import { computed, onMounted, onUnmounted, ref, shallowRef, watch } from "vue";
import * as format from "./format.js";
import { HEIGHT, plot } from "./plot.js";
import { pause, problem, request, state } from "./state.js";

const CHANGING = ["Candidate.Id", "Sensitivity", "CorrectionFactor"]; // with the history

export const Trend = {
  props: ["sensor"],
  setup(props) {
    const figure = ref(null);
    const width = ref(0);
    const history = shallowRef({ problem: "Reading the trend." });
    const observer = new ResizeObserver(([{ contentRect }]) => { width.value = contentRect.width; });
    onMounted(() => observer.observe(figure.value));
    onUnmounted(() => observer.disconnect());

    const causes = () => [problem.value, state.value.service?.LastRun, ...CHANGING.map((name) => props.sensor[name])].join();
    watch(causes, async (_, __, onCleanup) => {
      let wanted = !problem.value;
      onCleanup(() => { wanted = false; });
      for (; wanted; await pause()) {
        const found = await request(`trend/${props.sensor.id}`).catch((error) => ({ problem: error.message }));
        if (wanted) history.value = found;
        if (!found.problem) return;
      }
    }, { immediate: true });

    const drawn = computed(() =>
      history.value.constants?.length && width.value && plot(history.value, props.sensor.TolerancePercent, width.value));
    return { HEIGHT, format, figure, width, history, drawn };
  },
  template: `
    <figure ref="figure" class="trend">
      <p v-if="history.problem">{{ history.problem }}</p>
      <template v-else-if="drawn">
        <figcaption>
          <small>How much higher it reads with the configured constant:</small>
          <small class="key day">{{ history.days.length ? "each day" : "no day has a value" }}</small>
          <small class="key level">constant in force</small>
          <small v-if="sensor.TolerancePercent !== null" class="key band">tolerance {{ format.margin(sensor.TolerancePercent) }}</small>
          <small v-if="drawn.days.some((day) => day.outside)" class="key day outside">off the scale</small>
        </figcaption>
        <svg :viewBox="[0, 0, width, HEIGHT].join(' ')" role="img" :aria-label="'Trend of ' + sensor.id">
          <rect v-for="one in drawn.levels" class="band" :x="one.left" :y="one.top" :width="one.right - one.left" :height="one.bottom - one.top" />
          <g v-for="tick in drawn.percents">
            <line class="grid" :x1="drawn.frame.left" :x2="drawn.frame.right" :y1="tick.y" :y2="tick.y" />
            <text :x="drawn.frame.left - 6" :y="tick.y + 4" text-anchor="end">{{ tick.label }}</text>
          </g>
          <g v-for="tick in drawn.dates">
            <line class="grid" :x1="tick.x" :x2="tick.x" :y1="drawn.frame.top" :y2="drawn.frame.bottom + 4" />
            <text :x="tick.x" :y="HEIGHT - 6" text-anchor="middle">{{ tick.label }}</text>
          </g>
          <line v-for="one in drawn.levels" class="level" :x1="one.left" :x2="one.right" :y1="one.y" :y2="one.y" />
          <g v-for="change in drawn.changes">
            <line class="change" :x1="change.x" :x2="change.x" :y1="drawn.frame.top" :y2="drawn.frame.bottom" />
            <text v-if="change.labelled" :x="change.x" :y="drawn.frame.top - 5" text-anchor="middle">{{ change.number }}</text>
          </g>
          <circle v-for="day in drawn.days" class="day" :class="{ outside: day.outside }" :cx="day.x" :cy="day.y" r="2.5" />
        </svg>
        <ol class="changes" aria-label="Changes of the constant">
          <li v-for="change in history.constants.slice(1)">{{ format.date(change.time) }}: {{ format.constantAndFactor(change.sensitivity, change.factor) }}</li>
        </ol>
      </template>
    </figure>`,
};
