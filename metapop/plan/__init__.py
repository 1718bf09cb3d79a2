"""From a Scenario to plain arrays and one generated kernel."""
