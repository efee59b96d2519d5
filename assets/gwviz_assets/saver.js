export function render({ model }) {
  model.on("msg:custom", (href) => el("a", { href, download: "" }).click());
  return el("span");
}
