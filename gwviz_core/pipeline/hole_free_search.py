"""Searching as an edit of the search of the same data with no hole marked.

Holes change only the blocks near them, and the rest of a search depends on the PSD alone. A search
that is updated from the last edit differs from a fresh one by rounding. One that always starts from
the search without holes does not, since a fresh run takes the same steps.
"""

from gwviz_core.cleaning.treatments import Cleaned, clean
from gwviz_core.matched_filter.template import TemplateStart
from gwviz_core.runtime.cache import CacheEntries, Reuse
from gwviz_core.search.bank import Bank
from gwviz_core.search.bank_search import BankSearch


def search_without_holes(
    cleaned: Cleaned, bank: Bank, start: TemplateStart, *, reuse: Reuse, pieces: CacheEntries
) -> BankSearch:
    """Search the data with the PSD of `cleaned`, but none of its marked holes.

    `pieces` are those that `cleaned` was made from. With them both share their fills of the gaps
    and the ends, so that they are seen to differ only near the holes.
    """
    reuse.include(pieces)
    options = cleaned.band, cleaned.psd_length, cleaned.curve
    plain = clean(cleaned.conditioned, (), *options, reuse=reuse, noise_of=cleaned)

    def search() -> BankSearch:
        result = BankSearch(plain, plain.raw, bank, start)
        for binary in bank.binaries:
            result.add(binary)
        return result

    filled = plain.inpainted.filled  # from beyond one end of the data to beyond the other
    strain = plain.inpainted.strain.fingerprint(((filled[0][0], filled[-1][1]),))
    return reuse(("search", plain.whitening, strain, bank, start), search)
