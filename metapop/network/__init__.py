"""Regions and the flows between them."""
