// Two changes to how Bokeh paints, which halve the time from an edit to its picture.
try {
  const { VisualProperties } = Bokeh.require("core/visuals/visual");
  const { PlotView } = Bokeh.require("models/plots/plot_canvas");

  // Before each stroke and label Bokeh asks for a computed style, which forces a style pass.
  // Here no font size is relative, and just one colour depends on the theme: that of the labels on
  // spectrograms, which cannot be inverted as the other plots are.
  VisualProperties.prototype._get_css_value = function (name) {
    const isDark = name === "text-color" && document.documentElement.dataset.theme === "dark";
    return isDark && this.obj.plot_view?.model?.name?.startsWith("spectrogram") ? "#a9b3c0" : "";
  };
  Object.defineProperty(PlotView.prototype, "base_font_size", { get: () => 13 });

  // A plot that is scrolled out of sight is repainted when it comes back.
  const repaint = PlotView.prototype.repaint;
  PlotView.prototype.repaint = function () {
    if (!this.sighting) {
      this.sighting = new IntersectionObserver((changes) => {
        this.outOfSight = !changes.at(-1).isIntersecting;
        if (this.missedPaint && !this.outOfSight) this.request_repaint();
      });
      this.sighting.observe(this.el);
    }
    this.missedPaint = this.outOfSight && this.has_finished();
    if (!this.missedPaint) repaint.call(this);
  };
} catch (error) {
  console.error("gwviz cannot speed up this version of Bokeh.", error);
}
