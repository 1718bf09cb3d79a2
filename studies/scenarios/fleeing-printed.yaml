description: Italy's two zones with the hospital rates as the paper prints them.
extends: italy-two-regions

parameters:
  gamma_H: p_H * p_HR / 10
  delta_H: p_H * (1 - p_HR) / 10
