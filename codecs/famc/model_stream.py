"""The skinning model's binarisations and contexts: rest pose, partition, transforms, weights."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from ..._errors import require_intact
from ...geometry.arrays import Array
from ..entropy.packing import Packer, Unpacker
from ..entropy.range_coding import Traversal, bit_lengths
from ..layers.hierarchy import Hierarchy
from . import cabac, contexts, temporal
from .cabac import Coder
from .design import Model
from .skinning import MAX_CLUSTERS, MAX_NEIGHBOURS
from .weights import PRECISIONS

_CLUSTER_GROUPS = (0, 4)  # each group of transforms gives contexts to the next
_WEIGHT_LEVELS = 9


def write_model(model: Model, hierarchy: Hierarchy) -> bytes:
    writer = cabac.Writer()
    writer.pose(model.rest, _traversal(hierarchy))
    _code_motion(writer, model, hierarchy)
    fields = Packer().float32(model.rest_step, model.transform_step)
    fields.count(*model.precisions.shape, len(model.spectra))
    return fields.raw(writer.finish()).finish()


def read_model(
    data: bytes, hierarchy: Hierarchy, frame_count: int, published: bool = False
) -> Model:
    fields, vertices = Unpacker(data), len(hierarchy.order)
    steps = fields.float32(), fields.float32()
    clusters = fields.count(min(MAX_CLUSTERS, vertices))
    neighbours = fields.count(MAX_NEIGHBOURS + published)
    length = fields.count(min(temporal.LONGEST_BLOCK, frame_count))
    require_intact(clusters and length, "a skinning model has no transforms")
    reader = cabac.Reader(fields.rest())
    model = Model(
        frame_count,
        *steps,
        rest=reader.pose(_traversal(hierarchy)),
        labels=np.zeros(vertices, np.int64),
        spectra=np.zeros((length, 3, clusters, -(-frame_count // length), 4)),
        precisions=np.zeros((clusters, neighbours), np.int64),
        weight_errors=np.zeros((vertices, neighbours), np.float32),
        free_sum=published,
    )
    _code_motion(reader, model, hierarchy)
    return model


def _traversal(hierarchy: Hierarchy) -> Traversal:
    return Traversal(hierarchy.layers[-1].triangles, len(hierarchy.order))


def _code_motion(coder: Coder, model: Model, hierarchy: Hierarchy) -> None:
    """Write the model's arrays, or read them in place."""
    _code_partition(coder, model.labels, len(model.precisions), hierarchy)
    _code_transforms(coder, model.spectra)
    _code_weights(coder, model.precisions, model.weight_errors, hierarchy)


def _code_partition(coder: Coder, labels: Array, clusters: int, hierarchy: Hierarchy) -> None:
    """Code each label by its rank among those of the vertex's sources, or else in full."""
    stages = [stage for layer in hierarchy.layers for stage in layer.stages]
    guesses, width = 3, (clusters - 1).bit_length()
    model = cabac.Model.of_flags(2 * 8 * guesses)
    for stage in stages if clusters > 1 else ():
        if isinstance(coder, cabac.Reader):
            coder.core.labels(model.compiled, labels, stage.vertices.start, stage.sources, width)
            continue
        own, around = labels[stage.vertices], labels[stage.sources]
        votes = (around[:, None] == around).sum(axis=1) * (stage.vertices.start > 0)
        unknown = np.arange(len(own))
        for guess in range(guesses):
            asked = unknown[votes[:, unknown].any(axis=0)]
            best = votes[:, asked].argmax(axis=0)
            offered = around[best, asked]
            kinds = (2 * guess + (len(around) > 3)) * 8 + votes[best, asked]
            right = coder.flags(model, kinds, own[asked] == offered)
            votes[:, asked] *= around[:, asked] != offered
            unknown = np.setdiff1d(unknown, asked[right], assume_unique=True)
        coder.bypass(own[unknown], np.full(len(unknown), width))
    used = np.bincount(labels, minlength=clusters)
    require_intact(len(used) == clusters and used.all(), "a partition does not fit its clusters")


def _code_transforms(coder: Coder, spectra: Array) -> None:
    groups = contexts.link(temporal.octaves(len(spectra)), in_time=False)
    each = 4 * spectra.shape[3]  # columns of one cluster
    spectra = spectra.reshape(len(spectra), 3, -1)
    width = spectra.shape[2]
    table = contexts.new_table(len(spectra), width)
    edges = [each * first for first in _CLUSTER_GROUPS if each * first < width]
    models = contexts.Models(), contexts.Models()
    for start, stop in pairwise([*edges, width]):
        # The same entry of earlier clusters' transforms has a similar spectrum.
        sources = (np.arange(start, stop) + each * np.arange(8)[:, None]) % start if start else None
        columns = contexts.Columns(table, start, spectra[:, :, start:stop], sources)
        columns.code(coder, models[start > 0], groups)


def _code_weights(coder: Coder, precisions: Array, errors: Array, hierarchy: Hierarchy) -> None:
    """A flag says whether any of a vertex's weights is mispredicted; its neighbours' is context."""
    widths = np.full(precisions.size, (PRECISIONS - 1).bit_length())
    precisions[:] = coder.bypass(precisions.reshape(-1), widths).reshape(precisions.shape)
    slots = np.arange(errors.shape[1])
    flags = cabac.Model.of_flags(_WEIGHT_LEVELS)
    magnitudes = cabac.Model.of_magnitudes(np.ones(_WEIGHT_LEVELS * len(slots)))
    totals = np.zeros(len(errors), np.int64)
    for number, layer in enumerate(hierarchy.layers if len(slots) else ()):
        own = errors[layer.vertices]
        nearby = totals[layer.stages[0].sources].sum(axis=0) if number else np.full(len(own), 255)
        levels = np.minimum(bit_lengths(nearby), _WEIGHT_LEVELS - 1).astype(np.intp)
        active = coder.flags(flags, levels, np.count_nonzero(own, axis=1) > 0)
        kinds = levels[active, None] * len(slots) + slots
        coded = coder.signed(magnitudes, kinds.reshape(-1), own[active].reshape(-1))
        own[active] = coded.reshape(kinds.shape)
        totals[layer.vertices][active] = np.abs(coded).reshape(kinds.shape).sum(axis=1).clip(0, 255)
