// A line's diagram. Whatever the line has said goes through {{ }}, and so stays text.
const ROW = 30; // px for each train at one station
const COLOURS = { up: "#2563eb", down: "#0f766e", on_line: "#7c3aed" };
const SILENT = "#475569";

export default {
  props: { stations: Array, trains: Array, words: Object },
  emits: ["chosen"],
  data: () => ({ COLOURS }),
  computed: {
    // Trains at one station stand in a pile. Each keeps its element, so that it glides along.
    running() {
      const piles = {};
      return this.trains
        .filter((train) => train.place !== null)
        .map((train) => {
          const above = train.direction !== "down";
          const pile = `${above} ${train.place}`;
          piles[pile] = (piles[pile] ?? 0) + 1;
          return { ...train, above, depth: piles[pile] };
        });
    },
    upper() {
      return this.room(true);
    },
    lower() {
      return this.upper + 56;
    },
    stabled() {
      return ["depot", "yard", "none"]
        .map((where) => [where, this.trains.filter((train) => train.direction === where)])
        .filter(([, trains]) => trains.length);
    },
  },
  methods: {
    room(above) {
      const depths = this.running.filter((each) => each.above === above).map((each) => each.depth);
      return Math.max(1, ...depths) * ROW + 12;
    },
    at(place) {
      return `${((place + 0.5) * 100) / this.stations.length}%`;
    },
    spot(train) {
      const offset = train.depth * ROW;
      return {
        left: this.at(train.place),
        top: `${train.above ? this.upper - offset - 4 : this.lower + offset - 20}px`,
        background: train.silent ? SILENT : COLOURS[train.direction],
      };
    },
  },
  template: `
<div>
  <div v-if="stations.length" class="overflow-x-auto">
    <div class="relative ml-16" :style="{height: lower + room(false) + 'px', minWidth: stations.length * 96 + 'px'}">
      <template v-for="[way, top, arrow] in [['up', upper, '→'], ['down', lower, '←']]">
        <div class="absolute -left-16 text-xs text-slate-400" :style="{top: top - 8 + 'px'}">{{ words[way] }} {{ arrow }}</div>
        <div class="absolute inset-x-0 h-1 rounded" :style="{top: top - 2 + 'px', background: COLOURS[way]}" />
        <div v-for="(name, place) in stations" class="absolute w-3 h-3 -ml-1.5 rounded-full bg-slate-200"
          :style="{top: top - 6 + 'px', left: at(place)}" />
      </template>
      <div v-for="(name, place) in stations" :title="name" data-station
        class="absolute -translate-x-1/2 truncate text-center text-sm"
        :style="{top: upper + 18 + 'px', left: at(place), width: 100 / stations.length + '%'}">{{ name }}</div>
      <button v-for="train in running" :key="train.key" :data-train="train.key" :style="spot(train)"
        class="absolute -translate-x-1/2 h-6 px-2 rounded-full text-xs whitespace-nowrap cursor-pointer numerals transition-all duration-700"
        @click="$emit('chosen', train.key)">
        <b>{{ train.number }}</b> <span v-if="train.set" class="opacity-80">({{ train.set }})</span>
      </button>
    </div>
  </div>
  <div v-for="[where, parked] in stabled" class="flex items-center gap-2 mt-1">
    <span class="min-w-14 text-xs text-slate-400">{{ words[where] }}</span>
    <button v-for="train in parked" :key="train.key" :data-train="train.key"
      class="h-6 px-2 rounded-full text-xs bg-slate-700 cursor-pointer numerals" @click="$emit('chosen', train.key)">
      <b>{{ train.number }}</b> <span v-if="train.set" class="opacity-80">({{ train.set }})</span>
    </button>
  </div>
</div>`,
};
