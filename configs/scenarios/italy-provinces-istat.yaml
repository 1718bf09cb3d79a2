extends: italy-provinces.yaml
description: The first wave in Italy's 107 provinces, on census commuting.
network:
  regions: italy-provinces-2019
  commuting: {flows: istat-2011}
