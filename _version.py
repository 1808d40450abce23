"""The release. Tests hold pyproject.toml and blender_manifest.toml to the same number."""

VERSION = "1.0.0"
