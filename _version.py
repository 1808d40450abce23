"""The release. Tests hold pyproject.toml and blender_manifest.toml to the same number."""

VERSION = "2.1.0"
