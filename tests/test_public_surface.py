"""What scripts rely on may grow, but nothing in tests/golden/surface.txt may change or go."""

import pytest
import surface


@pytest.mark.parametrize(
    ("topic", "lines"),
    [
        ("api", surface.api),
        ("codec", surface.options),
        ("command", surface.flags),
        ("json", surface.json_keys),
    ],
)
def test_nothing_frozen_has_changed(topic, lines):
    assert sorted(surface.frozen(topic) - set(lines())) == []
