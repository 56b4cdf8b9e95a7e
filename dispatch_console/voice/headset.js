// The page's half of a headset: WebRTC to the console, the speaker, the microphone and the key.

const REPEAT_MS = 200; // the console lets go of the floor after two seconds without word
const CONNECT_MS = 12000;
const RETRY_MS = [500, 1000, 2000, 5000];
const NOT_TYPED = ["button", "checkbox", "color", "file", "radio", "range", "reset", "submit"];

function isTyping(element) {
  if (element instanceof HTMLInputElement) return !NOT_TYPED.includes(element.type);
  return element instanceof HTMLTextAreaElement || Boolean(element?.isContentEditable);
}

export default {
  template: `<div hidden><audio id="epdt-audio" ref="speaker"></audio></div>`,
  props: { mayTalk: Boolean },
  emits: ["offer", "state", "unready"],

  mounted() {
    Object.assign(this, { attempt: 0, failures: 0, presses: 0, microphone: "", blocked: false });
    this.listening = new AbortController();
    const options = { capture: true, signal: this.listening.signal };
    const on = (name, handler) => window.addEventListener(name, handler, options);
    on("keydown", this.keyDown);
    on("keyup", this.keyUp);
    on("pointerdown", this.pointerDown);
    on("pointerup", this.pointerUp);
    on("pointercancel", this.pointerUp);
    on("contextmenu", this.menuOpens);
    on("blur", (event) => event.target === window && this.release());
    on("visibilitychange", () => document.hidden && this.release());
    on("pagehide", this.disconnect);
    on("pageshow", (event) => event.persisted && this.connect());
    for (const gesture of ["click", "keydown"]) on(gesture, () => this.blocked && this.play());
    navigator.mediaDevices?.addEventListener("devicechange", this.openMicrophone, options);
    this.connect();
    this.openMicrophone();
    this.watchPermission();
  },

  unmounted() {
    this.listening.abort();
    this.disconnect();
    this.track?.stop();
  },

  methods: {
    // WebRTC.

    async connect() {
      this.disconnect();
      const peer = new RTCPeerConnection({ iceServers: [], bundlePolicy: "max-bundle" });
      const attempt = ++this.attempt;
      this.peer = window.epdtPeer = peer;
      this.timer = setTimeout(this.retry, CONNECT_MS);
      const direction = this.mayTalk ? "sendrecv" : "recvonly";
      this.sender = peer.addTransceiver(this.track ?? "audio", { direction }).sender;
      // A word about the key that comes late is worse than one that is lost.
      this.channel = peer.createDataChannel("key", { ordered: false, maxRetransmits: 0 });
      this.channel.onclose = () => peer === this.peer && this.retry();
      peer.ontrack = ({ track }) => {
        this.$refs.speaker.srcObject = new MediaStream([track]);
        this.play();
      };
      peer.onconnectionstatechange = () => peer === this.peer && this.stateChanged();
      await peer.setLocalDescription();
      this.$emit("offer", { attempt, sdp: peer.localDescription.sdp });
    },

    answered(attempt, sdp) {
      if (attempt !== this.attempt || !this.peer) return;
      if (sdp) this.peer.setRemoteDescription({ type: "answer", sdp }).catch(this.retry);
      else this.retry();
    },

    stateChanged() {
      if (this.peer.connectionState === "connected") {
        clearTimeout(this.timer);
        this.failures = 0;
        this.tell();
      } else if (["disconnected", "failed", "closed"].includes(this.peer.connectionState)) {
        this.retry();
      }
    },

    retry() {
      this.disconnect();
      const pause = RETRY_MS[Math.min(this.failures++, RETRY_MS.length - 1)];
      this.timer = setTimeout(this.connect, pause);
    },

    disconnect() {
      this.release();
      clearTimeout(this.timer);
      const peer = this.peer;
      this.peer = this.sender = this.channel = null;
      peer?.close();
    },

    tell() {
      this.$emit("state", { microphone: this.microphone, blocked: this.blocked });
    },

    // The speaker and the microphone.

    async play() {
      try {
        await this.$refs.speaker.play();
        this.blocked = false;
      } catch (error) {
        this.blocked = error.name === "NotAllowedError";
      }
      this.tell();
    },

    async openMicrophone() {
      if (!this.mayTalk || this.opening || this.track?.readyState === "live") return;
      this.opening = true;
      try {
        const stream = await navigator.mediaDevices.getUserMedia({ audio: { channelCount: 1 } });
        [this.track] = stream.getAudioTracks();
        this.track.onended = this.openMicrophone;
        await this.sender?.replaceTrack(this.track).catch(() => {}); // the next peer takes it
        this.microphone = "ready";
        if (this.blocked) this.play(); // a page that captures may play
      } catch (error) {
        const refused = ["NotAllowedError", "SecurityError"].includes(error.name);
        this.microphone = !navigator.mediaDevices ? "insecure" : refused ? "denied" : "absent";
      }
      this.opening = false;
      this.tell();
    },

    async watchPermission() {
      // Not every browser can say.
      this.permission = await navigator.permissions?.query({ name: "microphone" }).catch(() => {});
      this.permission?.addEventListener("change", this.openMicrophone, {
        signal: this.listening.signal,
      });
    },

    // The key. `by` is the space bar or a pointer's id, and only that lets go of it.

    press(by, target) {
      if (this.held) return;
      if (this.channel?.readyState !== "open") return this.$emit("unready");
      const press = ++this.presses;
      const say = () => this.say(`down ${press} ${target}`);
      this.held = { by, press, timer: setInterval(say, REPEAT_MS) };
      say();
    },

    release() {
      if (!this.held) return;
      const { press, timer } = this.held;
      this.held = null;
      clearInterval(timer);
      this.say(`up ${press}`);
      setTimeout(() => this.say(`up ${press}`), REPEAT_MS / 4);
    },

    say(message) {
      if (this.channel?.readyState === "open") this.channel.send(message);
    },

    takesSpace(event) {
      const modified = event.ctrlKey || event.altKey || event.metaKey;
      if (!this.mayTalk || event.code !== "Space" || modified || isTyping(event.target)) return false;
      // Or it would scroll the page, or click the button that has the focus.
      event.preventDefault();
      event.stopPropagation();
      return true;
    },

    keyDown(event) {
      if (this.takesSpace(event) && !event.repeat) this.press("space", "");
    },

    keyUp(event) {
      this.takesSpace(event);
      if (event.code === "Space" && this.held?.by === "space") this.release();
    },

    pointerDown(event) {
      const key = event.target.closest?.("[data-talk]");
      if (!this.mayTalk || !key || event.button !== 0 || key.matches(":disabled, .disabled")) return;
      this.press(event.pointerId, key.dataset.talk);
    },

    pointerUp(event) {
      if (this.held?.by === event.pointerId) this.release();
    },

    menuOpens(event) {
      // A long touch would open it, and any menu swallows the key-up.
      if (event.target.closest?.("[data-talk]")) event.preventDefault();
      else this.release();
    },
  },
};
