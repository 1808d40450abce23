"""Every reader, given made-up bytes behind valid checksums, returns a sound result or says why not.

tools/fuzz.py searches the same targets for longer.
"""

from functools import cache

import pytest
from fuzzing import TARGETS
from hypothesis import given
from hypothesis import strategies as st
from searches import search

every_reader = pytest.mark.parametrize("reader", TARGETS)

# The ends of counts' and floats' ranges, which random bytes seldom hit.
EXTREMES = [b"\0", b"\1", b"\x7f", b"\xff\xff\3", b"\xff" * 8 + b"\x7f", b"\xff\xff\x7f\x7f"]
places = st.integers(0, 40) | st.integers(0, 1 << 16)
edits = st.tuples(
    places, st.none() | st.integers(0, 9), st.binary(max_size=6) | st.sampled_from(EXTREMES)
)


@cache
def seeds(reader):
    return TARGETS[reader].seeds()


@every_reader
def test_the_unchanged_seeds_are_read(reader):
    assert seeds(reader)
    assert all(map(TARGETS[reader].accepts, seeds(reader)))


@every_reader
def test_altered_bytes_give_a_sound_result_or_a_message(reader):
    outcomes = set()

    @search(50)
    @given(st.integers(0, len(seeds(reader)) - 1), st.lists(edits, min_size=1, max_size=3))
    def read_altered(seed, changes):
        data = bytearray(seeds(reader)[seed])
        for place, removed, added in changes:
            place %= len(data) + 1
            data[place : place + (len(added) if removed is None else removed)] = added
        outcomes.add(TARGETS[reader].accepts(bytes(data)))

    read_altered()
    assert outcomes == {True, False}
