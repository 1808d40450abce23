"""Not a method, but a choice among the others, made for each block. See pipeline/contest.py."""

from dataclasses import replace

from . import adaptive

CODEC = replace(
    adaptive.CODEC,
    name="auto",
    label="Automatic",
    advice="Tries the other codecs on each segment and keeps the smallest. Slower to export",
    # Geometry video is left out: a trial of it costs more than all the others together.
    rivals=("famc", "cobra", "layered", "pdct", "lossless"),
)
