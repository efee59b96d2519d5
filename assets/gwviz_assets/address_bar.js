export function render({ model }) {
  const write = () => {
    if (!model.address) return;
    const [query, rest] = model.address.split("#");
    const view = model.view && `&view=${model.view}`;
    history.replaceState(null, "", query + view + (rest ? `#${rest}` : ""));
  };
  let pause;
  model.on("address", write);
  model.on("view", () => {
    clearTimeout(pause); // browsers limit how often the address may change
    pause = setTimeout(write, 300);
  });
  if (!model.address) model.send_msg(location.search + location.hash);
}
