"""Stream version 1, which `fast` and `normal` write: docs/format/adaptive.md."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..entropy.packing import Packer
from ..entropy.range_coding import Traversal
from ..protocol import Packet
from .analysis import Quantised


@dataclass(frozen=True, eq=False)
class LinearTrial(Quantised):
    traversal: Traversal
    version: int = 1

    @cached_property
    def packets(self) -> Sequence[Packet]:
        header, (*tables, stream) = self.header, self.quantisation.parts(self.traversal)
        fields = Packer().float32(header.step, header.basis_step)
        fields.count(header.components, header.neighbours, header.layer_growth)
        fields.count(header.band_growth, header.contexts)
        for table in [] if header.contexts else tables:
            fields.table(np.frombuffer(table, np.uint8), np.uint8, quickly=True)
        return [Packet(fields.raw(stream).finish())]
