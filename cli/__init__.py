"""The `meshreel` command."""
