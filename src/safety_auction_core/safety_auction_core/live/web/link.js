// The page's WebSocket. It asks for one update at a time, so a slow page never falls behind.

const SILENCE = 1500; // ms without a word, after which the link counts as lost.
const RETRY = 1000; // ms

class Link {
  /** `hear(update)` takes each update, and `changed()` is called when `lost` changes. */
  constructor(hear, changed) {
    this.hear = hear;
    this.changed = changed;
    this.lost = "it has not yet connected";
    this.connect();
  }

  /** Send a command. One that cannot go at once is never kept for later. */
  send(command) {
    if (!this.lost) this.socket.send(JSON.stringify(command));
    return !this.lost;
  }

  connect() {
    const socket = (this.socket = new WebSocket(`ws://${location.host}/link${location.search}`));
    socket.onmessage = ({ data }) => {
      clearTimeout(this.watchdog);
      this.setLost(null);
      this.hear(JSON.parse(data));
      this.watchdog = setTimeout(() => this.drop("the server has gone silent"), SILENCE);
      this.send({ do: "next" });
    };
    socket.onclose = ({ reason }) => this.drop(reason || "the server cannot be reached");
  }

  drop(why) {
    clearTimeout(this.watchdog);
    this.socket.onmessage = this.socket.onclose = null;
    this.socket.close();
    this.setLost(this.lost && this.everHeard ? this.lost : why);
    setTimeout(() => this.connect(), RETRY);
  }

  setLost(why) {
    this.everHeard ||= !why;
    if (why === this.lost) return;
    this.lost = why;
    this.changed();
  }
}
