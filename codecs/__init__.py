"""The codecs, what they share, and the pipeline around them. Private: see `meshreel.__all__`."""
