// Sounds, and flashes the tab's title, while `sound` names one of these. Each is [Hz, seconds].
const PATTERNS = {
  urgent: [[960, 0.35], [720, 0.35]],
  fault: [[660, 0.18], [0, 0.12], [660, 0.18], [0, 2.5]],
};
const GESTURES = ["pointerup", "keydown"];
const LOUDNESS = 0.35;

// A looped buffer plays on in a hidden tab, where timers are slowed down.
function rendered(audio, pattern) {
  const rate = audio.sampleRate;
  const samples = pattern.flatMap(([hz, seconds]) => {
    const length = Math.round(seconds * rate);
    return Array.from({ length }, (_, n) => {
      const edge = Math.min(1, n / 200, (length - n) / 200);
      return LOUDNESS * edge * Math.tanh(3 * Math.sin((2 * Math.PI * hz * n) / rate));
    });
  });
  const buffer = audio.createBuffer(1, samples.length, rate);
  buffer.copyToChannel(Float32Array.from(samples), 0);
  return buffer;
}

export default {
  template: `<span hidden :data-siren="blocked ? 'blocked' : playing || 'quiet'"></span>`,
  props: { sound: String, flash: String },
  data: () => ({ blocked: false, playing: "" }),
  watch: {
    sound() {
      this.play();
    },
    blocked(value) {
      this.$emit("blocked", value);
    },
  },
  mounted() {
    this.audio = new AudioContext();
    this.audio.onstatechange = this.check;
    GESTURES.forEach((name) => addEventListener(name, this.wake, true));
    this.ticker = setInterval(this.tick, 1000);
    this.play();
  },
  unmounted() {
    GESTURES.forEach((name) => removeEventListener(name, this.wake, true));
    clearInterval(this.ticker);
    this.audio.onstatechange = null;
    this.audio.close();
  },
  methods: {
    wake() {
      if (this.audio.state !== "running") this.audio.resume();
    },
    check() {
      this.blocked = this.audio.state !== "running";
    },
    tick() {
      this.check();
      if (this.ownTitle !== undefined) {
        document.title = this.ownTitle;
        this.ownTitle = undefined;
      } else if (this.flash) {
        this.ownTitle = document.title;
        document.title = this.flash;
      }
    },
    play() {
      this.source?.stop();
      this.source = null;
      this.playing = this.sound;
      if (!this.sound) return;
      const buffer = rendered(this.audio, PATTERNS[this.sound]);
      this.source = new AudioBufferSourceNode(this.audio, { buffer, loop: true });
      this.source.connect(this.audio.destination);
      this.source.start();
      this.wake();
    },
  },
};
