"""The `.mreel` container. docs/format.md is its specification."""
