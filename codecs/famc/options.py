"""What a user can set."""

from __future__ import annotations

from dataclasses import dataclass

from ..layers.hierarchy import MAX_LAYERS
from ..layers.schedule import PREDICTOR_ADVICE
from ..options import PaperOptions, option
from .skinning import MAX_CLUSTERS, MAX_NEIGHBOURS


@dataclass(frozen=True)
class FamcOptions(PaperOptions):
    mode: str = option(
        "auto",
        "Mode",
        "How the motion that skinning misses is coded. All scale in quality and mesh detail",
        choices={
            "auto": "Tries modes and takes the smallest, with a slight preference for LD",
            "ld": "Layered prediction across frames. Saves the most at a lower frame rate",
            "dct_ld": "A DCT over time, then layered prediction. For smooth, steady motion",
            "lift_ld": "A wavelet over time, then layered prediction. For sudden motion",
            "dct": "A DCT alone. Larger, unless skinning explains nearly everything",
            "lift": "A wavelet alone. Larger, unless skinning explains nearly everything",
        },
    )
    skinning: bool = option(
        True, "Skinning", "Predict the motion from clusters of vertices that move together"
    )
    clusters: int = option(
        0,
        "Clusters",
        "Groups of vertices that move together. 0 finds the best number, which may be none",
        low=0,
        high=MAX_CLUSTERS,
    )
    influences: int = option(
        6,
        "Influences",
        "Clusters that may move one vertex. 1 stores no weights",
        low=1,
        high=1 + MAX_NEIGHBOURS,
    )
    layers: int = option(
        0,
        "Layers",
        "Detail levels, each with about a third more vertices. 0 goes down to a small mesh",
        low=0,
        high=MAX_LAYERS,
    )
    predictor: str = option(
        "auto", "Predictor", "How a vertex follows its neighbors in LD", choices=PREDICTOR_ADVICE
    )
