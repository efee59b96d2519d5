"""The readings that several lessons show."""

from functools import partial

from gwviz_app.learn import measures
from gwviz_app.learn.model import Reading

SHARE_LEFT = Reading("Share of SNR² left, λ", measures.lambda_hole, "{:.1%}")
INPAINTED_SNR = Reading("Signal's SNR, inpainted", measures.signal_snr)
GATED_SNR = Reading("Signal's SNR, gated", partial(measures.signal_snr, treatment="gated"))
