from dataclasses import replace
from functools import partial

from gwviz_app.learn import measures
from gwviz_app.learn.datasets import GLITCH_TIME, GW170817
from gwviz_app.learn.lessons.readings import GATED_SNR, INPAINTED_SNR, SHARE_LEFT
from gwviz_app.learn.model import Experiment, Lesson, Question, Reading, Result, Scene, Step
from gwviz_core.cleaning.treatments import Treatment

_UNTREATED = Scene(GW170817, view=(-6, 1), top_energy=15)
_CLEAN = 6  # σ
_LONG = 1.0  # s


def _with_hole(start: float, end: float) -> Scene:
    return replace(_UNTREATED, holes=((start, end),))


_PAPER = _with_hole(GLITCH_TIME - 0.08, GLITCH_TIME + 0.08)


def _false_snr(result: Result, treatment: Treatment) -> float:
    return measures.loudest(result, treatment, 1, 8).snr


def _judge(result: Result) -> tuple[bool, str]:
    length, share = measures.hole_length(result, GLITCH_TIME), measures.lambda_hole(result)
    if measures.whitened_peak(result, "inpainted", GLITCH_TIME) > _CLEAN:
        return False, "The glitch is showing. Keep it inside the hole."
    if round(length, 2) < _LONG:
        return False, f"The hole lasts {length:.2f} s. Widen it to {_LONG:g} s."
    if round(length, 2) > 1.2 * _LONG:
        return False, f"The hole lasts {length:.2f} s, which is more than you need."
    end = result.detector.segment.time(measures.nearest_hole(result, GLITCH_TIME)[1])
    if end > result.merger + GLITCH_TIME + _LONG / 4:
        return False, f"That leaves {share:.1%} of the SNR². Another place leaves more."
    return True, f"The best side: {share:.1%} of the SNR² is still there."


LESSON = Lesson(
    "gw170817",
    "GW170817 behind its glitch",
    "Rescue the first neutron-star merger heard in gravitational waves.",
    (
        Step(
            "The worst possible moment",
            "<p>On 17 August 2017, LIGO caught two neutron stars spiralling together. About a "
            "second before they merged, the Livingston detector glitched.</p>"
            "<p>The faint rising curve is the chirp, and the column across it is the glitch. It "
            "looks nothing like the template. But it is so loud that, as the template slides "
            "over it, it sets off false triggers for seconds on end.</p>"
            "<p>Listen to <b>raw</b> to hear the thump.</p>",
            _UNTREATED,
            (
                Reading(
                    "Glitch's whitened peak",
                    partial(measures.whitened_peak, treatment="raw", time=GLITCH_TIME),
                    "{:.0f} σ",
                ),
                Reading("Signal's SNR, raw", partial(measures.signal_snr, treatment="raw")),
                Reading("Loudest false trigger after it", partial(_false_snr, treatment="raw")),
            ),
        ),
        Step(
            "Gate it, or inpaint it",
            "<p>Zackay et al. cut a hole of just 0.16 s here, and the false triggers go. In the "
            "real data a trace of the glitch stays near 20 Hz, far below the chirp.</p>"
            "<p>A gate's tapers take another second, which dims the chirp, and the lines ring "
            "near 500 Hz. Inpainting loses only the hole itself.</p>"
            "<p>Listen to <b>raw</b>, then to <b>inpainted</b>: the thump is gone.</p>",
            _PAPER,
            (
                GATED_SNR,
                INPAINTED_SNR,
                Reading(
                    "σ beside, gated", partial(measures.sigma_beside, treatment="gated"), "{:.2f}"
                ),
                Reading(
                    "σ beside, inpainted",
                    partial(measures.sigma_beside, treatment="inpainted"),
                    "{:.2f}",
                ),
                Reading(
                    "Loudest false trigger, inpainted", partial(_false_snr, treatment="inpainted")
                ),
            ),
            experiments=(
                Experiment("Taper 0.5 s", "As in the paper.", _PAPER),
                Experiment(
                    "Taper 0.1 s",
                    "A narrower gate.",
                    replace(_PAPER, settings={"gate_taper": 0.1}),
                ),
            ),
        ),
        Step(
            "Your turn: a longer glitch",
            f"<p>Suppose that you had to cut out a whole second. Widen the hole to {_LONG:g} s, "
            "by its rim or in the sidebar, and keep the glitch inside.</p>"
            "<p>Where does it cost the least? Guess first: should the hole grow towards the "
            "merger, or away from it?</p>",
            _PAPER,
            (
                Reading("Hole", partial(measures.hole_length, time=GLITCH_TIME), "{:.2f} s"),
                SHARE_LEFT,
                INPAINTED_SNR,
            ),
            question=Question(
                _judge,
                "<p>Away from it. The wave grows as the stars close in, so each later second "
                "holds more SNR².</p><p>Even so, neutron stars stay in the band for so long that "
                "no one second is vital. Heavy black holes are over in a fraction of one, and "
                "such a hole could swallow them whole.</p>",
                _with_hole(GLITCH_TIME + 0.08 - _LONG, GLITCH_TIME + 0.08),
            ),
        ),
    ),
)
