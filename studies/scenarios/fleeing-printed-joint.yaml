description: The printed hospital rates, with all periods fitted together and square-root weights.
extends: fleeing-printed.yaml

fit:
  observations:
    new_cases: {weights: sqrt}
    hospitalised: {weights: sqrt}
    deaths: {weights: sqrt}
  periods: null
