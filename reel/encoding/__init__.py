"""From a plan to a track's header and the packets of its segments."""
