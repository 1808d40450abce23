"""Files: the `.mreel` container and other caches. Private: see `meshreel.__all__`."""
