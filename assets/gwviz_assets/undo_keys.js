// Ctrl+Z undoes, and Ctrl+Shift+Z or Ctrl+Y redoes, except while typing in a field.
export default function (_args, _event, _data, { index }) {
  window.addEventListener("keydown", (event) => {
    const key = event.key.toLowerCase();
    if (!(event.ctrlKey || event.metaKey) || !["z", "y"].includes(key)) return;
    if (event.composedPath()[0].tagName === "INPUT") return;
    const label = key === "y" || event.shiftKey ? "Redo" : "Undo";
    index.query_one((view) => view.model.label === label)?.button_el.click();
    event.preventDefault();
  });
}
