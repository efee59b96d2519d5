import pytest

T0 = 1e9


def taper(state, seconds, *, is_final=False):
    state.drag("taper", lambda: state.change_settings(gate_taper=seconds), is_final=is_final)


def stretch(state, start, end, *, is_final=False):
    def edit():
        state.move_hole(state.holes[0], T0 + start, T0 + end)

    state.drag("hole", edit, is_final=is_final)


def follow(state, drawn):
    """Add a view that notes the taper of each comparison that it draws."""
    worker = state.worker()

    def redraw(_):
        seconds = state.comparison.gate_taper
        state.redraw(worker, lambda: [seconds], drawn.append)

    state.param.watch(redraw, "comparisons")


def test_a_step_waits_for_every_view_of_the_last_but_not_for_its_search(state, loop):
    first, second, searched = [], [], []
    follow(state, first)
    follow(state, second)
    state.param.watch(lambda event: searched.append(event.new.settings.gate_taper), "analysis")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("gwviz_app.state.drag._AT_REST", 60)
        for seconds in 0.4, 0.3, 0.2:
            taper(state, seconds)
        loop.run_until(lambda: 0.2 in first and 0.2 in second)
    assert first == second == [0.4, 0.2]
    assert state.is_dragging
    taper(state, 0.1, is_final=True)
    state.settle()
    assert searched == [0.1]
    assert state.is_exact


def test_a_drag_that_rests_is_analysed(state):
    follow(state, [])
    taper(state, 0.4)
    state.settle()
    assert state.is_exact
    assert state.analysis.settings.gate_taper == 0.4


# The first is refused at once, and the second by the analysis.
REFUSED = [((40, 41), "outside the data"), ((0, 32), "Too little data")]


@pytest.mark.parametrize("refused", [times for times, _ in REFUSED])
def test_a_drag_goes_on_past_a_refused_step(state, refused):
    before = state.request
    stretch(state, 10, 11)
    state.settle()
    stretch(state, *refused)
    stretch(state, 10, 12)
    state.settle()
    assert (state.holes[0].end, state.error) == (T0 + 12, "")
    stretch(state, 10, 13, is_final=True)
    state.settle()
    assert (state.holes[0].end, state.history.past) == (T0 + 13, [before])


@pytest.mark.parametrize(("end", "cause"), [*REFUSED, ((10, 10.5), "")])
def test_a_drag_that_is_refused_or_ends_where_it_began_leaves_no_trace(state, end, cause):
    before = state.request
    state.add_hole(T0 + 20, T0 + 21)
    undone = state.request
    state.undo()
    stretch(state, 10, 11)
    state.settle()
    stretch(state, *end, is_final=True)
    state.settle()
    assert cause in state.error
    assert bool(cause) == bool(state.error)
    assert (state.request, state.history.past, state.history.future) == (before, [], [undone])
    assert state.is_exact


def test_undo_during_a_drag_drops_its_waiting_step(state):
    before = state.request
    follow(state, [])
    taper(state, 0.4)
    taper(state, 0.3)
    state.undo()
    state.settle()
    assert state.request == before
