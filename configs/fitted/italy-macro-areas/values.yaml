# Fitted by metapop 0.1.0: metapop fit italy-macro-areas -o italy-macro-areas
parameters:
  transmission: {North: 0.22075987, Centre: 0.2129189, South: 0.34474151}
  phi: {North: 0.11571055, Centre: 0.24846959, South: 0.31369359}
  mu_d: {North: 0.014007772, Centre: 0.0064077966, South: 0.0054658716}
  gamma_u: {North: 0.018976901, Centre: 0.013015874, South: 0.0076291354}
  w_final: {North: 0.73369436, Centre: 0.63803566, South: 0.72595538}
  T_w: {North: 28.159612, Centre: 30.718861, South: 36.510949}
  f_final: {North: 1.1712933, Centre: 2.1158591, South: 4.0320972}
  T_f: {North: 52.066348, Centre: 55.650309, South: 52.079676}
  Lambda: 2.7442554e-08
  u_summer: 0.73018629
  u_autumn: {North: 0.013014452, Centre: 2.5e-13, South: 0.41572654}
