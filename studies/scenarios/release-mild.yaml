description: The census fit again, with 90% of infections mild or without symptoms instead of 75%.

# The second file holds this scenario's own fitted values.
extends: [italy-provinces-istat, ../fitted/release-mild/values.yaml]

parameters:
  sigma: 0.1
