// Before each stroke Bokeh asks the browser whether CSS overrides its colour or width. That forces
// a style pass each time, and is half of a repaint. No style sheet here overrides any.
const visuals = window.Bokeh?.require?.("core/visuals/visual")?.VisualProperties?.prototype;
if (visuals?._get_css_value) visuals._get_css_value = () => "";
