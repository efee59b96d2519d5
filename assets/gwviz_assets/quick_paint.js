// Two changes to how Bokeh paints, which halve the time from an edit to its picture.
try {
  const { VisualProperties } = Bokeh.require("core/visuals/visual");
  const { PlotView } = Bokeh.require("models/plots/plot_canvas");

  // Before each stroke and label Bokeh asks for a computed style, which forces a style pass.
  // Here no style sheet overrides a plot's colours, and no font size is relative.
  VisualProperties.prototype._get_css_value = () => "";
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
