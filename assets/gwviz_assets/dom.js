// Children that are strings become text, never markup.
export function el(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

export function button(text, onclick, properties = {}) {
  return el("button", { type: "button", onclick, ...properties }, text);
}

export function dialog(title, ...children) {
  const close = button("Close", () => box.close(), { title: "Close this (Esc)." });
  const heading = el("header", {}, el("h2", {}, title), close);
  const box = el("dialog", {}, el("div", { className: "sheet" }, heading, ...children));
  box.onmousedown = (event) => {
    if (event.target === box) box.close(); // on the backdrop
  };
  return box;
}

// Whether a key is meant for a field or a dialog, and so is no shortcut.
export function isTyping(event) {
  return event.composedPath().some(({ tagName }) => /^(INPUT|SELECT|DIALOG)$/.test(tagName));
}

const LIVE_INTERVAL_MS = 65; // between the steps of a drag that are sent to the server
const ANSWER_POLL_MS = 10;

// Calls `send` at most once in each interval, and always with the latest arguments in the end.
// It also waits until `isAnswered`. The server's answer queues behind the pictures that it has sent,
// so they cannot pile up on a slow connection.
export function throttled(send, isAnswered) {
  let [timer, waiting] = [null, null];
  const flush = () => {
    timer = null;
    if (!waiting) return;
    const isFree = isAnswered();
    timer = setTimeout(flush, isFree ? LIVE_INTERVAL_MS : ANSWER_POLL_MS);
    if (!isFree) return;
    send(...waiting);
    waiting = null;
  };
  const call = (...values) => {
    waiting = values;
    if (!timer) flush();
  };
  call.cancel = () => (waiting = null);
  return call;
}
