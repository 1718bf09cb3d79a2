"""From a document to a checked, immutable Scenario."""
