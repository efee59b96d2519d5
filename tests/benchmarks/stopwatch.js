// Times from the user's last gesture until plots have been painted with new data.
(() => {
  let gesture = 0;
  let pressed = 0;
  let isDragging = false;
  window.addEventListener("pointerdown", (event) => (pressed = event.timeStamp), true);
  window.addEventListener("pointerdown", () => (isDragging = true), true);
  window.addEventListener("pointerup", () => (isDragging = false), true);
  for (const kind of ["pointerup", "wheel"]) {
    window.addEventListener(kind, (event) => (gesture = event.timeStamp), true);
  }
  const plot = (name) => window.Bokeh?.index?.query_one((view) => view.model.name === name);
  const source = (view) => view.model.renderers[0]?.data_source;
  // A message that is posted while a frame is prepared arrives once that frame is done.
  const afterFrame = (done) => {
    const channel = new MessageChannel();
    channel.port1.onmessage = () => done(performance.now());
    channel.port2.postMessage(0);
  };
  const repainted = (view, isReady) =>
    new Promise((done) => {
      const check = () => {
        if (!isReady()) return;
        view.repainted.disconnect(check);
        afterFrame(done);
      };
      view.repainted.connect(check);
    });

  window.expectRedraw = (names) => {
    const lastGesture = gesture;
    const painted = names.map(plot).map((view) => {
      let old = source(view).data;
      const isOfView = ({ x, dw }) => !dw || Math.abs(x[0] - view.model.x_range.start) < 1e-3;
      const isNew = () => source(view).data !== old && isOfView(source(view).data);
      return repainted(view, () => {
        const { data } = source(view);
        const hasMoved = data.dw && data.x[0] !== old.x[0];
        // Until this gesture ends, new data for the same times are the last edit's exact result.
        if (gesture === lastGesture && !hasMoved) old = data;
        return gesture !== lastGesture && !isDragging && isNew();
      });
    });
    return Promise.all(painted).then((times) => (Math.max(...times) - gesture) / 1000);
  };
  // Until `stopRecording`, notes each frame in which a plot shows an image that it did not before.
  window.record = (names, status) => {
    const frames = Object.fromEntries(names.map((name) => [name, []]));
    const stops = names.map((name) => {
      const view = plot(name);
      let [old] = source(view).data.image;
      const note = () => {
        const [image] = source(view).data.image;
        if (image.some((value, place) => value !== old[place])) {
          afterFrame((time) => frames[name].push({ time, image }));
        }
        old = image;
      };
      view.repainted.connect(note);
      return () => view.repainted.disconnect(note);
    });
    let upToDate = null;
    const observer = new MutationObserver(() => {
      upToDate = status.textContent === "Up to date" ? (upToDate ?? performance.now()) : null;
    });
    observer.observe(status, { subtree: true, childList: true });
    // Times are in seconds from the release of the button.
    window.stopRecording = () => {
      for (const stop of stops) stop();
      observer.disconnect();
      const seconds = (time) => (time - gesture) / 1000;
      const checksum = (image) => image.reduce((sum, value) => (31 * sum + value) % 2 ** 32, 0);
      const summary = ({ time, image }) => [seconds(time), checksum(image)];
      return {
        pressed: seconds(pressed),
        upToDate: seconds(upToDate),
        frames: names.map((name) => frames[name].map(summary)),
      };
    };
  };
  window.inTime = (waits) =>
    Promise.race([Promise.all(waits), new Promise((_, fail) => setTimeout(fail, 2e4, "no redraw"))]);
  window.firstPlots = (names) =>
    new Promise((done) => {
      const look = () => {
        const views = names.map(plot);
        const hasData = (view) => view?.has_finished() && source(view)?.get_length() > 0;
        if (!views.every(hasData)) return requestAnimationFrame(look);
        requestAnimationFrame(() => afterFrame((now) => done(now / 1000)));
      };
      look();
    });
})();
