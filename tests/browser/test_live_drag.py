"""The comparison follows a drag, and the drag ends as a single edit would."""

COMPARISON = ["spectrogram-gated", "spectrogram-inpainted"]
# Counts the steps of a drag. After the first, the server's messages are held back until `resume`,
# as on a slow connection.
STALL = """() => {
    const { send } = WebSocket.prototype;
    WebSocket.prototype.send = function (text) {
        if (String(text).includes('"is_final",false') && ++window.steps === 1) {
            const [handle, held] = [this.onmessage, []];
            this.onmessage = (event) => held.push(event);
            window.resume = () => held.forEach((this.onmessage = handle));
        }
        send.call(this, text);
    };
}"""


def test_a_drag_sends_no_steps_ahead_of_the_server_and_ends_as_a_single_edit(dashboard):
    page, mouse = dashboard.page, dashboard.page.mouse
    page.evaluate(STALL)
    slider = page.get_by_label("Gate taper (s) slider").bounding_box()
    middle = slider["y"] + slider["height"] / 2
    on_slider = [(slider["x"] + share * slider["width"], middle) for share in (0.5, 0.2)]
    on_edge = [dashboard.point(time) for time in (199.45, 199.8)]

    def gate():
        return dashboard.columns("spectrogram-gated", "end")

    for start, end in on_slider, on_edge:
        before, old_gate = dashboard.drawn(COMPARISON[0]), gate()
        page.evaluate("window.steps = 0")
        mouse.move(*start)
        mouse.down()
        mouse.move(*end, steps=15)
        assert page.evaluate("steps") == 1
        page.evaluate("resume()")
        page.wait_for_function("steps > 1")  # the latest, with the button still down
        dashboard.wait_for(lambda old=before: dashboard.drawn(COMPARISON[0]) != old)
        dashboard.wait_for(lambda old=old_gate: gate() != old)
        mouse.up()

    dashboard.wait_for(lambda: dashboard.holes()[1] > 199.79)
    dashboard.sees(".hole-check", "The hole at 199.5")
    dashboard.sees(".verdict-sentence", "inpainting recovers")
    verdict = dashboard.text(".verdict-sentence")
    dashboard.reload()  # the URL holds the result, and a new tab analyses it from nothing
    dashboard.sees(".verdict-sentence", "inpainting recovers")
    assert dashboard.text(".verdict-sentence") == verdict
