/* global uploadButton */

const TYPING_PAUSE_MS = 400;
const SLIDER_STEPS = 200;
const SHORTCUT_MODIFIERS = { "Ctrl+": (e) => e.ctrlKey || e.metaKey, "Shift+": (e) => e.shiftKey };

const keyName = (key) => ({ ARROWLEFT: "←", ARROWRIGHT: "→" })[key] ?? key;

export function render({ model }) {
  const root = el("div", { className: "fields" });
  const drawn = new Map(); // by name; elements are kept, so that typing and focus survive
  const unfolded = new Set();
  let fills = 0; // how many times the server has filled in fields

  const textOf = (input) => (input.validity.badInput ? "what was typed" : input.value);
  const send = (name, text, more = {}) => {
    const fields = [...drawn].filter(([, { input }]) => input);
    const texts = Object.fromEntries(fields.map(([key, { input }]) => [key, textOf(input)]));
    model.send_msg({ name, text, texts, fills, ...more });
  };

  const makeField = (item) => {
    const { name, kind } = item.control;
    const input = (item.input = kind === "select" ? el("select") : el("input", { type: kind }));
    const act = () => {
      item.edited = false;
      if (item.control.act) send(name, textOf(input));
    };
    let pause;
    input.oninput = () => {
      item.edited = true;
      clearTimeout(pause);
      if (!item.control.on_pause) return;
      pause = setTimeout(() => send(name, input.value, { paused: true }), TYPING_PAUSE_MS);
    };
    input.onchange = () => "value" in item.control && act();
    input.onkeydown = ({ key }) => {
      if (key === "Enter" && !("value" in item.control)) act();
    };
    item.caption = el("span");
    const label = el("label", {}, item.caption, input);
    return item.control.slider ? el("div", {}, label, makeSlider(item)) : label;
  };
  const makeSlider = (item) => {
    const slider = (item.slider = el("input", { type: "range", min: 0, max: SLIDER_STEPS }));
    const report = (is_final) =>
      send(item.control.name, item.input.value, { drag: item.drag, is_final });
    const actionsHandled = () => JSON.parse(model.content)[1];
    let handledBefore;
    const step = () => {
      handledBefore = actionsHandled();
      report(false);
    };
    const live = throttled(step, () => actionsHandled() !== handledBefore);
    slider.oninput = () => {
      const [low, high] = item.control.slider;
      item.drag ??= Math.random();
      item.input.value = Number(
        (low * (high / low) ** (slider.value / SLIDER_STEPS)).toPrecision(3),
      );
      live();
    };
    // A drag that ends where it began fires no change event.
    slider.onchange =
      slider.onpointerup =
      slider.onpointercancel =
        () => {
          live.cancel();
          if (item.drag) report(true);
          item.drag = undefined;
        };
    return slider;
  };
  const make = (item) => {
    const { name, kind } = item.control;
    if (kind === "note") return el("div");
    if (kind === "button") return button("", () => send(name, ""));
    if (kind === "upload") return uploadButton(model, item.control, (text) => send(name, text));
    return makeField(item);
  };

  const updateField = ({ control, input, caption, edited, slider, drag }) => {
    const { label, help, placeholder, options = [], step, disabled } = control;
    caption.textContent = label;
    Object.assign(input, { placeholder, disabled, step, ariaLabel: label || help });
    if (input.options && String(options) !== String([...input.options].map((o) => o.value))) {
      const chosen = input.value;
      input.replaceChildren(...options.map((text) => new Option(text, text, 0, text === chosen)));
    }
    if (drag) return;
    if ("value" in control && !edited) input.value = control.value;
    if (slider) {
      const [low, high, position] = control.slider;
      slider.value = (SLIDER_STEPS * Math.log(position / low)) / Math.log(high / low);
      Object.assign(slider, { disabled, ariaLabel: `${label} slider`, ariaValueText: position });
    }
  };
  const draw = (control) => {
    const item = drawn.get(control.name) ?? {};
    const isSame = JSON.stringify(item.control) === JSON.stringify(control);
    item.control = control;
    item.element ??= make(item);
    drawn.set(control.name, item);
    const { element } = item;
    if (item.input) updateField(item);
    if (isSame) return element;
    element.className = `${control.kind} ${control.css} ${control.slider ? "sliding" : ""}`;
    element.title = control.help + (control.keys ? ` (${keyName(control.keys[0])})` : "");
    if (!item.input && control.kind !== "upload") element.textContent = control.label;
    if (control.kind === "button") {
      Object.assign(element, { disabled: control.disabled, ariaPressed: control.pressed ?? null });
    }
    return element;
  };

  // Moves only what is out of place: an element that is moved loses the focus.
  const arrange = (parent, children) => {
    for (const child of [...parent.children]) children.includes(child) || child.remove();
    children.forEach((child, place) => {
      if (parent.children[place] !== child) parent.insertBefore(child, parent.children[place]);
    });
    return parent;
  };
  const boxes = new Map();
  const box = (key, build) => boxes.get(key) ?? boxes.set(key, build()).get(key);
  const heading = ({ title, folded }) => {
    if (!folded) return box(`heading ${title}`, () => el("div", { className: "section" }, title));
    const toggle = () => {
      if (!unfolded.delete(title)) unfolded.add(title);
      redraw();
    };
    const fold = box(`heading ${title}`, () =>
      button(title, toggle, { className: "fold", title: "Show or hide these settings." }),
    );
    fold.ariaExpanded = unfolded.has(title);
    return fold;
  };
  const redraw = () => {
    const names = new Set();
    const parts = JSON.parse(model.content)[0].flatMap((section) => {
      const lines = section.lines.map(({ css, controls }) => {
        controls.forEach(({ name }) => names.add(name));
        const line = box(`line ${controls[0].name}`, () => el("div"));
        line.className = `controls ${css}`;
        line.hidden = section.folded && !unfolded.has(section.title);
        return arrange(line, controls.map(draw));
      });
      return section.title ? [heading(section), ...lines] : lines;
    });
    arrange(root, parts);
    for (const name of drawn.keys()) names.has(name) || drawn.delete(name);
  };

  window.addEventListener("keydown", (event) => {
    if (event.altKey || isTyping(event)) return;
    const held = Object.entries(SHORTCUT_MODIFIERS).filter(([, isHeld]) => isHeld(event));
    const keys = held.map(([prefix]) => prefix).join("") + event.key.toUpperCase();
    const worksWhenHidden = keys.startsWith("Ctrl+"); // Undo and Redo
    for (const { control, element } of drawn.values()) {
      if (control.keys?.includes(keys) && (element.offsetParent || worksWhenHidden)) {
        element.click();
        event.preventDefault();
      }
    }
  });
  model.on("content", redraw);
  model.on("msg:custom", (texts) => {
    fills++;
    for (const [name, text] of Object.entries(texts)) drawn.get(name).input.value = text;
  });
  redraw();
  return root;
}
