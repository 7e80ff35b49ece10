"""Assigns electrodes to regions of the scalp, by their names in the 10-5 system."""

import re
from collections.abc import Sequence

from data.channels.names import split_reference, standard_name

_NUMBER = "(z|([1-9]|10)h?)"
# The first pattern that matches decides. F7 and F8 lie beside the eyes, and T5 and T6 are old names of P7 and P8.
_PATTERNS = (
    ("eyes", rf"(N|Fp|AFp|AF){_NUMBER}|F(7|8|9|10)"),
    ("frontal", rf"(AFF|F|FFC){_NUMBER}"),
    ("sensorimotor", rf"(FC|FCC|C|CCP|CP){_NUMBER}"),
    ("parietal", rf"(CPP|P|PPO){_NUMBER}|T[56]"),
    ("temporal", rf"(FFT|FT|FTT|T|TTP|TP|TPP){_NUMBER}|[AM][12]"),
    ("occipital", rf"(PO|POO|O|OI|I|CB){_NUMBER}"),
)
REGIONS = ("eyes", "frontal", "sensorimotor", "temporal", "parietal", "occipital")


def electrode_of(name: str) -> str:
    """Returns a channel's electrode without its reference: `C3` for `EEG C3-Cz`."""
    return standard_name(split_reference(name)[0])


def rows_by_region(names: Sequence[str]) -> dict[str, list[int]]:
    """Returns the positions in `names` of each region's channels, for the regions that have any.

    Caps that number their electrodes A1 to D32 have a few names of the 10-5 system by accident. So if fewer than half
    of the names have a region, none has.
    """
    regions = [
        next((region for region, pattern in _PATTERNS if re.fullmatch(pattern, electrode_of(name))), None)
        for name in names
    ]
    if 2 * regions.count(None) > len(names):
        return {}
    return {one: [row for row, region in enumerate(regions) if region == one] for one in REGIONS if one in regions}
