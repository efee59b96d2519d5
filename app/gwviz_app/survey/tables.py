"""A survey's loudest triggers and coincidences, as the text of their tables."""

from gwviz_core.survey.tally import DetectorTally, PairTally

Table = tuple[list[float], dict[str, list[str]]]  # each row's GPS time, and the columns


def trigger_table(tally: DetectorTally) -> Table:
    rows = sorted(tally.loudest, key=lambda each: each.rank)
    return [each.gps for each in rows], {
        "GPS": [f"{each.gps:.3f}" for each in rows],
        "SNR": [f"{each.snr:.2f}" for each in rows],
        "Corrected": [
            f"{each.snr_corrected:.2f}" if each.snr_corrected else "none" for each in rows
        ],
        "Veto": ["vetoed" * each.vetoed for each in rows],
        "Template": [str(each.template) for each in rows],
    }


def coincidence_table(pair: PairTally) -> Table:
    rows = pair.loudest
    return [each.gps[0] for each in rows], {
        "GPS": [f"{each.gps[0]:.3f}" for each in rows],
        **{
            name: [f"{each.snr[number]:.2f}" for each in rows]
            for number, name in enumerate(pair.detectors)
        },
        "Network, corrected": [f"{each.network_snr_corrected:.2f}" for each in rows],
        "Template": [str(each.template) for each in rows],
    }
