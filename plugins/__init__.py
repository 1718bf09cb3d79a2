"""The built-in interventions, written against the public plugin API alone."""
