"""From reported counts to parameters."""
