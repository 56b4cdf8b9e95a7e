// The ladder. Whatever a peer wrote goes through {{ }}, and so stays text.
const COLOURS = { SIP: "#60a5fa", pSIP: "#fbbf24", TBCP: "#34d399" };
const FAULT = "#f87171";
const GUTTER = 84;

export default {
  props: { columns: Array, rows: Array, words: Object },
  data: () => ({ opened: {}, hidden: {}, COLOURS }),
  computed: {
    width() {
      return { minWidth: `${GUTTER + 76 * this.columns.length}px` };
    },
  },
  methods: {
    at(column) {
      return ((column + 0.5) * 100) / this.columns.length;
    },
    colour(row) {
      return { color: row.fault || row.lost ? FAULT : COLOURS[row.protocol] };
    },
    line(row) {
      const [left, right] = [this.at(row.source), this.at(row.target)].sort((a, b) => a - b);
      const dash = row.repeat ? "dashed" : "solid";
      return { left: `${left}%`, width: `${right - left}%`, borderTop: `1.5px ${dash}` };
    },
    head(row) {
      const forward = row.target > row.source;
      return {
        left: `calc(${this.at(row.target)}% - ${forward ? 9 : 0}px)`,
        border: "4.5px solid transparent",
        [forward ? "borderLeft" : "borderRight"]: "9px solid",
        [forward ? "borderRight" : "borderLeft"]: "0",
      };
    },
    // A label may be longer than its arrow, so it grows towards the side that has room.
    label(row) {
      const [left, right] = [this.at(row.source), this.at(row.target)].sort((a, b) => a - b);
      return left > 60
        ? { right: `calc(${100 - right}% + 12px)`, maxWidth: `${right - 2}%` }
        : { left: `calc(${left}% + 12px)`, maxWidth: `${98 - left}%` };
    },
  },
  template: `
<div class="w-full">
  <div class="flex items-center gap-4 mb-2 text-sm">
    <q-checkbox v-for="(colour, protocol) in COLOURS" :key="protocol" dense size="xs"
      :label="protocol" :style="{color: colour}" :model-value="!hidden[protocol]"
      @update:model-value="hidden[protocol] = !$event" />
    <span class="text-slate-400">{{ words.hint }}</span>
  </div>
  <div class="overflow-auto rounded border border-slate-700"
    style="max-height: max(22rem, 100vh - 19.5rem)">
    <div :style="width">
      <div class="sticky top-0 z-10 flex no-wrap bg-slate-800 py-1.5">
        <div class="shrink-0 self-end text-right text-xs text-slate-400 pr-3"
          style="width: ${GUTTER}px">ms</div>
        <div v-for="column in columns" class="flex-1 min-w-0 text-center text-[13px]" data-party
          :title="column.title + ' ' + column.detail">
          <div class="truncate font-medium">{{ column.title }}</div>
          <div class="truncate text-xs text-slate-400">{{ column.detail }}</div>
        </div>
      </div>
      <div class="relative pb-2">
        <div class="absolute inset-y-0 right-0 pointer-events-none" style="left: ${GUTTER}px">
          <div v-for="(column, index) in columns" class="absolute inset-y-0 w-px"
            :class="column.node ? 'bg-slate-500' : 'bg-slate-700'" :style="{left: at(index) + '%'}" />
        </div>
        <div v-for="(row, index) in rows" v-show="!hidden[row.protocol]" :key="index"
          v-memo="[row, opened[index], hidden[row.protocol]]" class="relative">
          <button class="flex no-wrap w-full h-7 cursor-pointer hover:bg-white/5"
            :class="{'bg-white/10': opened[index]}" :aria-expanded="!!opened[index]"
            :data-protocol="row.protocol" @click="opened[index] = !opened[index]">
            <span class="shrink-0 self-end text-right text-xs text-slate-400 pr-3 numerals"
              style="width: ${GUTTER}px">{{ row.offset }}</span>
            <span class="relative flex-1" :style="colour(row)">
              <span class="absolute top-1 truncate text-xs" :style="label(row)"
                style="background: var(--q-dark-page)">{{ row.label }}</span>
              <span class="absolute" style="top: 22px" :style="line(row)" />
              <span v-if="!row.lost" class="absolute" style="top: 18px" :style="head(row)" />
            </span>
          </button>
          <div v-if="opened[index]" style="margin-left: ${GUTTER}px"
            class="my-1 mr-3 rounded border border-slate-600 bg-slate-900 p-3 text-xs">
            <div class="mb-2 text-slate-400">{{ row.heading }}</div>
            <div v-if="row.fault" class="mb-2 text-red-400">{{ row.fault }}</div>
            <pre class="m-0 whitespace-pre-wrap break-all">{{ row.text }}</pre>
          </div>
        </div>
      </div>
    </div>
  </div>
</div>`,
};
