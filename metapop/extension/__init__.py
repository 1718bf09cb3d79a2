"""The plugin API, and the registry of plugins."""
