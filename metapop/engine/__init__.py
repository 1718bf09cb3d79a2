"""Numerical integration. Nothing here knows names, files, plugins or countries."""
