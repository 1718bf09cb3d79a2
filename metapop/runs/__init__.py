"""Running plans in batches, and labelling what comes out."""
