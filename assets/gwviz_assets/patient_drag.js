// Bokeh takes a button that is held still for 0.3 s for a "press", and ignores the drag or click
// that follows. Aiming at a glitch takes longer than that, and nothing here uses a press.
try {
  const LONGEST_TIMER_MS = 2 ** 31 - 1;
  Bokeh.require("core/ui_gestures").UIGestures.press_threshold = LONGEST_TIMER_MS;
} catch (error) {
  console.error("gwviz cannot make this version of Bokeh wait for a slow drag.", error);
}
