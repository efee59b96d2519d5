"""From a segment and its holes to raw, gated and inpainted data that share one filter."""
