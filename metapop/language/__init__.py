"""What users write: located YAML, expressions and values."""
