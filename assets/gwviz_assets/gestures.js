/* global allPlots, plotUnder, dotUnder, showReadout, hideReadout */

// Mouse and touch gestures on the plots. Bokeh's own tools cannot tell a finger that scrolls the
// page from one that marks a hole, nor report a drag while it is under way.
//
// A drag is an object with `move`, `end` and perhaps `cancel`, each given the pointer's place.

const DRAG_FROM_PX = { mouse: 3, pen: 6, touch: 10 };
const EDGE_PX = { mouse: 5, pen: 8, touch: 14 }; // how near to a hole's edge grabs it
const DOUBLE_CLICK_MS = 500;
const MARK_LINGERS_MS = 400; // until the server has drawn the hole itself
const ZOOM_PER_WHEEL_PX = 1 / 400;
const HOLE_STYLE = "background: #fff4; outline: 1.5px dashed #fff";
const BOX_STYLE = "background: #0072b222; outline: 1px dashed #0072b2";

// Sets a range, within the narrowest and the widest that the server allows.
function setRange(range, start, end) {
  const allowed = Math.min(
    Math.max(end - start, range.min_interval ?? 0),
    range.max_interval ?? Infinity,
  );
  const excess = (end - start - allowed) / 2;
  if (start < end) range.setv({ start: start + excess, end: end - excess });
}

// Scales a plot about a place on it. A factor under 1 zooms in.
function zoom(plot, { across, up }, factor, { frequency = false } = {}) {
  const about = (axis, at) => [axis.value(at * (1 - factor)), axis.value(at + (1 - at) * factor)];
  if (frequency) return plot.send({ kind: "frequencies", range: about(plot.y, up) });
  if (plot.info.kind === "overview") return;
  setRange(plot.model.x_range, ...about(plot.x, across));
  if (plot.epoch === undefined) setRange(plot.model.y_range, ...about(plot.y, up));
}

function panning(plot, from) {
  const axis = plot.x;
  const move = ({ across }) => {
    const shift = from.across - across;
    setRange(plot.model.x_range, axis.value(shift), axis.value(1 + shift));
  };
  return { move, end: move };
}

function boxZooming(plot, from) {
  const cancel = () => plot.unmark("box");
  // A nearly level drag zooms only along x.
  const heights = (to) => (Math.abs(to.up - from.up) < 0.1 ? [0, 1] : [from.up, to.up]);
  const values = (axis, fractions) => fractions.sort((a, b) => a - b).map(axis.value);
  const end = (to) => {
    cancel();
    if (Math.abs(to.across - from.across) < 0.01) return;
    setRange(plot.model.y_range, ...values(plot.y, heights(to)));
    setRange(plot.model.x_range, ...values(plot.x, [from.across, to.across]));
  };
  const move = (to) => plot.mark("box", BOX_STYLE, [from.across, to.across], heights(to));
  return { move, end, cancel };
}

// On the overview, the view follows the pointer.
function steering(plot) {
  const move = ({ x }) => {
    const range = allPlots().find((each) => each.info.kind === "spectrogram")?.model.x_range;
    const half = range && (range.end - range.start) / 2;
    if (range) setRange(range, x - half, x + half);
  };
  return { move, end: ({ x }) => plot.send({ kind: "click", x }) };
}

// The hole at a place, and which of its edges a drag from there would move.
function holeAt(plot, { across }, pointerType) {
  const pixels = (time) => (plot.x.fraction(time) - across) * plot.width;
  const margin = EDGE_PX[pointerType] ?? EDGE_PX.mouse;
  const near = (plot.info.holes ?? []).filter(
    ([a, b]) => pixels(a) < margin && pixels(b) > -margin,
  );
  const [hole] = near.sort((a, b) => a[1] - a[0] - (b[1] - b[0]));
  if (!hole) return null;
  const [toStart, toEnd] = hole.map((time) => Math.abs(pixels(time)));
  const isInside = pixels(hole[0]) < 0 && pixels(hole[1]) > 0;
  const grab = isInside ? Math.min(margin, (toStart + toEnd) / 3) : margin;
  if (Math.min(toStart, toEnd) > grab) return { hole, moves: [true, true] };
  return { hole, moves: [toStart <= toEnd, toStart > toEnd] };
}

// Draws a new hole, or moves the `grabbed` one or its edge. The plots follow the latter live.
function editingHole(plot, from, grabbed) {
  const drag = Math.random();
  const edges = ({ x }) => {
    const times = grabbed?.hole.map((time, i) => time + (grabbed.moves[i] ? x - from.x : 0));
    return (times ?? [from.x, x]).sort((a, b) => a - b);
  };
  const send = (to, is_final) =>
    plot.send({ kind: "move", drag, hole: grabbed.hole, to, is_final });
  const isAnswered = () => plot.model.toolbar.tags[0]?.drag !== drag; // see `HoleEditor._move`
  const live = throttled((to) => send(to, false), isAnswered);
  const finish = () => {
    live.cancel();
    plot.unmarking = setTimeout(() => plot.unmark("hole"), MARK_LINGERS_MS);
  };
  clearTimeout(plot.unmarking);
  return {
    move(to) {
      plot.mark("hole", HOLE_STYLE, edges(to).map(plot.x.fraction));
      if (grabbed) live(edges(to));
    },
    end(to) {
      finish();
      if (grabbed) send(edges(to), true);
      else plot.send({ kind: "cut", to: edges(to) });
    },
    cancel() {
      finish();
      if (grabbed) send(grabbed.hole, true);
    },
  };
}

function startDrag({ plot, from, event }) {
  if (plot.info.kind === "chart") return boxZooming(plot, from);
  if (plot.info.kind === "overview") return steering(plot);
  if (!plot.info.holes || event.shiftKey) return panning(plot, from);
  return editingHole(plot, from, holeAt(plot, from, event.pointerType));
}

function click({ plot, from, event }, isDouble) {
  const grabbed = holeAt(plot, from, event.pointerType);
  if (isDouble && grabbed) {
    plot.send({ kind: "delete", x: (grabbed.hole[0] + grabbed.hole[1]) / 2 });
  } else if (plot.info.kind === "chart") {
    // A click may leave this view, so it waits to see whether it is half of a double click.
    clearTimeout(plot.clicking);
    const x = dotUnder(plot, from)?.x ?? from.x;
    if (isDouble) plot.send({ kind: "reset" });
    else plot.clicking = setTimeout(() => plot.send({ kind: "click", x }), DOUBLE_CLICK_MS / 2);
  } else if (!isDouble && !grabbed) {
    plot.send({ kind: "click", x: from.x });
  }
}

export function listenForGestures() {
  let press = null; // the pointer that is down on a plot
  let lastClick = null;
  let hovered = null; // the plot under the pointer, and its x there
  const fingers = new Map(); // each one's last event, by its id
  const on = (kind, listener) =>
    addEventListener(kind, listener, { capture: true, passive: false });
  const distance = (a, b) => Math.hypot(a.clientX - b.clientX, a.clientY - b.clientY);

  const hover = (event) => {
    const plot = plotUnder(event);
    const point = plot?.locate(event);
    hovered = point?.isInside ? { plot, x: point.x } : null;
    if (!hovered) return hideReadout();
    showReadout(plot, event);
    const moves = holeAt(plot, point, event.pointerType)?.moves;
    plot.layer.style.cursor = !moves ? "crosshair" : moves[0] === moves[1] ? "move" : "ew-resize";
  };
  const pinch = (event) => {
    const [other] = [...fingers.values()].filter((each) => each.pointerId !== event.pointerId);
    const factor = distance(fingers.get(event.pointerId), other) / distance(event, other);
    zoom(press.plot, press.plot.locate(other), factor);
  };

  on("pointerdown", (event) => {
    hover(event);
    if (!hovered || event.button !== 0) return;
    if (event.isPrimary) fingers.clear();
    fingers.set(event.pointerId, event);
    press?.drag?.cancel?.();
    const { plot } = hovered;
    press = { plot, event, from: plot.locate(event), isPinch: fingers.size > 1 };
  });
  on("pointermove", (event) => {
    if (!press) return hover(event);
    if (!fingers.has(event.pointerId)) return;
    if (fingers.size > 1) pinch(event);
    fingers.set(event.pointerId, event);
    if (press.isPinch) return hideReadout();
    if (distance(event, press.event) > (DRAG_FROM_PX[event.pointerType] ?? DRAG_FROM_PX.mouse)) {
      press.drag ??= startDrag(press);
    }
    press.drag?.move(press.plot.locate(event));
    showReadout(press.plot, event);
  });
  on("pointerup", (event) => {
    if (!fingers.delete(event.pointerId) || fingers.size) return;
    const ended = press;
    press = null;
    if (ended?.drag) return ended.drag.end(ended.plot.locate(event));
    if (!ended || ended.isPinch) return;
    const isDouble =
      lastClick &&
      event.timeStamp - lastClick.timeStamp < DOUBLE_CLICK_MS &&
      distance(event, lastClick) < DRAG_FROM_PX.touch * 2;
    lastClick = isDouble ? null : event;
    if (event.pointerType === "mouse") hideReadout(); // the plots may be about to move
    click(ended, isDouble);
  });
  // The browser has taken the touch, to scroll the page.
  on("pointercancel", () => {
    press?.drag?.cancel?.();
    press = null;
    fingers.clear();
    hideReadout();
  });
  // A plain wheel scrolls the page. A trackpad's pinch arrives as a wheel with Ctrl held.
  on("wheel", (event) => {
    hideReadout();
    const plot = plotUnder(event);
    if (!plot || !(event.ctrlKey || event.metaKey)) return;
    event.preventDefault();
    const pixels = Math.min(Math.max(event.deltaY || event.deltaX, -200), 200);
    const point = plot.locate(event);
    const frequency = plot.info.kind === "spectrogram" && (event.shiftKey || point.across < 0);
    zoom(plot, point, Math.exp(pixels * ZOOM_PER_WHEEL_PX), { frequency });
  });
  on("keydown", (event) => {
    if (!["Delete", "Backspace"].includes(event.key) || isTyping(event)) return;
    const plot = allPlots().find((each) => each.info.holes && each.view.el.offsetParent);
    plot?.send({ kind: "delete", x: hovered?.plot.epoch === undefined ? null : hovered.x });
  });
  document.documentElement.addEventListener("mouseleave", hideReadout);
}
