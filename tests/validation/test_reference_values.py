"""Values from independent computations on real strain, through the command line."""

import h5py
import numpy as np
import pytest

from tests.support.analysis import GW150914, GW151226, GW170817, GW200311
from tests.support.command import analyze

SEVERAL_PERCENT = 0.04
NEUTRON_STARS = ("--masses", "1.3757,1.3757")
GLITCH = ("--hole", "1187008881.309:1187008881.469")


def near(value, low, high=None):
    return low * (1 - SEVERAL_PERCENT) <= value <= (high or low) * (1 + SEVERAL_PERCENT)


def stretch(file, path, start, end):
    series = file[path]
    first, stop = (round((gps - series.attrs["x0"]) / series.attrs["dx"]) for gps in (start, end))
    return series[first:stop]


@pytest.mark.parametrize(
    ("file", "options", "snr", "gps"),
    [
        (GW150914.format("H"), ("--masses", "38,33"), (19.2,), 1126259462.428),
        (GW150914.format("L"), ("--masses", "38,33"), (14.2,), 1126259462.421),
        ("formats/H-H1_LOSC_16_V1-1126259446-32.hdf5", (), (19.2,), 1126259462.428),
        (
            GW170817.format("H"),
            (*NEUTRON_STARS, "--template-f-low", 45),
            (17.5, 18.1),
            1187008882.449,
        ),
    ],
    ids=["GW150914-H1", "GW150914-L1", "GW150914-H1-16kHz", "GW170817-H1"],
)
def test_events(data, figure, file, options, snr, gps):
    loudest = analyze(data / file, *options)["loudest"]["inpainted"]
    figure(
        f"SNR {loudest['snr']:.2f} at {loudest['gps']:.4f}, χ²/dof {loudest['chi2_reduced']:.2f}"
    )
    assert near(loudest["snr"], *snr)
    assert loudest["gps"] == pytest.approx(gps, abs=0.001)
    assert not loudest["vetoed"]


@pytest.mark.parametrize("start", [("--template-f-low", 45), ("--f-low", 45), ()], ids=str)
def test_gw170817_behind_its_glitch(data, figure, tmp_path, start):
    result = tmp_path / "result.hdf5"
    summary = analyze(
        data / GW170817.format("L"), *NEUTRON_STARS, *GLITCH, *start, "--output", result
    )
    gated, inpainted = summary["loudest"]["gated"], summary["loudest"]["inpainted"]
    with h5py.File(result) as file:
        peak = np.abs(stretch(file, "whitened/inpainted", 1187008880.3, 1187008882.5)).max()
        assert np.abs(file["whitened/raw"]).max() > 100
    figure(
        f"inpainted {inpainted['snr']:.2f}, gated {gated['snr']:.2f} at {inpainted['gps']:.4f}; "
        f"peak {peak:.1f} σ; residual {summary['inpainting_residual']:.0e}; "
        f"λ {inpainted['lambda_hole']:.3f}, exact {inpainted['lambda_hole_exact']:.3f}"
    )
    assert near(inpainted["snr"], 21, 22)
    assert near(gated["snr"], 19, 20.5)
    assert inpainted["snr"] > gated["snr"]
    assert [inpainted["gps"], gated["gps"]] == pytest.approx([1187008882.446] * 2, abs=0.001)
    assert peak < 5.5
    assert summary["inpainting_residual"] < 1e-6
    assert not inpainted["vetoed"]


def test_gw170817_lambda_hole(data):
    # The automatic template fits in the data, so only the glitch's hole counts.
    loudest = analyze(data / GW170817.format("L"), *GLITCH)["loudest"]["inpainted"]
    assert loudest["lambda_hole_exact"] == pytest.approx(0.973, abs=0.003)
    assert loudest["lambda_hole"] == pytest.approx(0.975, abs=0.003)


@pytest.mark.parametrize("psd_length", [4, 8])
def test_a_gate_rings_on_gw151226(data, figure, tmp_path, psd_length):
    result = tmp_path / "result.hdf5"
    analyze(
        data / GW151226.format("L"), "--hole", "1135136354.9:1135136355.1", "--gate-taper", 0.125,
        "--psd-length", psd_length, "--output", result,
    )  # fmt: skip
    with h5py.File(result) as file:
        raw, gated, inpainted = (
            [
                stretch(file, f"whitened/{name}", t, t + 1).std()
                for t in (1135136353.775, 1135136355.225)
            ]
            for name in ("raw", "gated", "inpainted")
        )
    figure(f"σ before and after: raw {np.round(raw, 2)}, gated {np.round(gated, 2)}, "
           f"inpainted {np.round(inpainted, 2)}")  # fmt: skip
    assert inpainted == pytest.approx(raw, rel=0.03)
    # Coarser chunks widen the notches at the lines, which hides part of the ringing.
    assert all(near(sigma, 4.7, 6) if psd_length == 8 else sigma > 2.8 for sigma in gated)


@pytest.mark.parametrize(("site", "snr"), [("H", 12.1), ("L", 10.3)])
def test_gw200311_is_quiet(data, figure, site, snr):
    summary = analyze(data / GW200311.format(site), "--masses", "40,34")
    drift, loudest = summary["drift"], summary["loudest"]["inpainted"]
    figure(f"SNR {loudest['snr']:.2f}, spread {drift['spread']:.1%}; {drift['fit']['statement']}")
    assert near(loudest["snr"], snr)
    assert not loudest["vetoed"]
    assert drift["spread"] < 0.02
    assert drift["fit"]["verdict"] == "none"


def test_gw191109_has_transients_and_no_drift(data, figure):
    path = data / "strain/GW191109_L1_96s.hdf5"
    drift, cut = (
        analyze(path, "--masses", "36,29", *more)["drift"] for more in ((), ["--auto-holes"])
    )
    figure(f"spread {drift['spread']:.1%}, and {cut['spread']:.1%} with its arches cut")
    assert near(drift["spread"], 0.23)
    assert 12 <= drift["window"] <= 16
    assert drift["expected_spread"] == pytest.approx(0.02)
    assert drift["fit"]["verdict"] == "transients"
    assert drift["fit"]["transients"][0] == pytest.approx(1257296877.6, abs=0.5)
    assert cut["spread"] < 0.05


def test_a_gap_after_gw150914_leaves_its_snr(data, figure, tmp_path):
    path = tmp_path / "gap.hdf5"
    path.write_bytes((data / GW150914.format("H")).read_bytes())
    whole = analyze(path)["loudest"]["inpainted"]["snr"]
    with h5py.File(path, "r+") as file:
        file["strain/Strain"][round(21.4 * 4096) : round(23.4 * 4096)] = np.nan
    summary = analyze(path)
    figure(f"SNR {summary['loudest']['inpainted']['snr']:.2f}, without the gap {whole:.2f}")
    assert [hole["origin"] for hole in summary["holes"]] == ["edge", "gap", "edge"]
    assert summary["inpainting_residual"] < 1e-6
    for loudest in summary["loudest"].values():
        assert loudest["snr"] == pytest.approx(whole, rel=0.15)
        assert loudest["gps"] == pytest.approx(1126259462.428, abs=0.001)


@pytest.mark.parametrize(
    "template", [("--masses", "36,29"), ("--masses", "80,60"), ("--bank", "bbh-20-40")], ids=str
)
def test_the_gw190514_glitch_is_vetoed(data, figure, template):
    loudest = analyze(data / "strain/GW190514_H1_96s.hdf5", *template)["loudest"]["inpainted"]
    figure(f"SNR {loudest['snr']:.0f}, χ²/dof {loudest['chi2_reduced']:.0f}")
    assert loudest["gps"] == pytest.approx(1241852049.113, abs=0.05)
    assert loudest["vetoed"]


@pytest.mark.parametrize(
    ("file", "gps"),
    [
        (GW151226.format("H"), 1135136350.65),
        (GW151226.format("L"), 1135136350.65),
        ("formats/GW190521_gwpy_saved.hdf5", 1242442967.44),
    ],
)
def test_the_veto_keeps_the_other_events(data, figure, file, gps):
    loudest = analyze(data / file)["loudest"]["inpainted"]
    figure(f"SNR {loudest['snr']:.2f}, χ²/dof {loudest['chi2_reduced']:.2f}")
    assert loudest["gps"] == pytest.approx(gps, abs=0.02)
    assert not loudest["vetoed"]


@pytest.mark.parametrize(
    ("files", "gps"),
    [(GW150914, 1126259462.42), (GW200311, 1267963151.39)],
    ids=["GW150914", "GW200311"],
)
def test_events_are_the_loudest_coincidence(data, figure, files, gps):
    summary = analyze(
        data / files.format("H"), "--second", data / files.format("L"), "--bank", "bbh-20-40"
    )
    coincidence = summary["coincidence"]
    loudest = coincidence["loudest"][0]
    figure(
        f"network SNR {loudest['network_snr_corrected']:.1f}, "
        f"{loudest['louder_background']} louder in {coincidence['background_livetime']:.0f} s"
    )
    assert loudest["gps"] == pytest.approx([gps, gps], abs=0.02)
    assert loudest["louder_background"] == 0
    assert coincidence["window"] == pytest.approx(0.015, abs=1e-4)


def test_a_light_template_costs_a_heavy_one_nothing(data, tmp_path):
    (bank := tmp_path / "bank.csv").write_text("mass1,mass2\n38,33\n1,1\n")
    alone, both = (
        analyze(data / GW150914.format("H"), *template)["loudest"]["inpainted"]["snr"]
        for template in (("--masses", "38,33"), ("--bank", bank))
    )
    assert both == pytest.approx(alone, rel=0.002)
