export function render({ model }) {
  let request = null;
  const picker = el("input", { type: "file", hidden: true });
  const control = button(model.text, () => (request ? request.abort() : picker.click()));

  const show = (fraction) => {
    const percent = `${Math.floor(100 * fraction)}%`;
    control.textContent = request ? `${percent} ✕` : model.text;
    control.title = request ? "Uploading. Click to cancel." : model.hint;
    control.style.setProperty("--done", percent);
  };
  const upload = (file) => {
    const fail = (cause) => model.send_msg({ failure: `Cannot upload ${file.name}. ${cause}` });
    if (file.size > model.limit) return fail(`The limit is ${model.limit / 2 ** 30} GiB.`);
    const own = (request = new XMLHttpRequest());
    own.open("PUT", `upload/${model.ticket}?name=${encodeURIComponent(file.name)}`);
    own.upload.onprogress = (event) => show(event.loaded / (event.total || 1));
    own.onerror = () => fail("It could not be read, or the connection was lost.");
    own.onload = () =>
      own.status === 200 ? model.send_msg(JSON.parse(own.response)) : fail(own.response);
    own.onloadend = () => {
      request = null;
      show(0);
    };
    own.send(file);
    show(0);
  };

  picker.onchange = () => {
    if (picker.files.length) upload(picker.files[0]);
    picker.value = ""; // so that the same file can be chosen again
  };
  control.ondragover = (event) => event.preventDefault();
  control.ondrop = (event) => {
    event.preventDefault();
    if (!request && event.dataTransfer.files.length) upload(event.dataTransfer.files[0]);
  };
  control.className = "wide upload";
  show(0);
  return el("div", {}, control, picker);
}
