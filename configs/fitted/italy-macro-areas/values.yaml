# Fitted by metapop 0.1.0: metapop fit italy-macro-areas -o italy-macro-areas
parameters:
  transmission: {North: 0.22131618, Centre: 0.21219411, South: 0.34685541}
  phi: {North: 0.11575357, Centre: 0.24703203, South: 0.31657145}
  mu_d: {North: 0.013591324, Centre: 0.0065098309, South: 0.0054325315}
  gamma_u: {North: 0.019069821, Centre: 0.012758826, South: 0.0080684093}
  w: {North: 0.72877429, Centre: 0.63705435, South: 0.72277496}
  T_w: {North: 29.014272, Centre: 29.969645, South: 36.63265}
  f: {North: 1.1617125, Centre: 2.0238568, South: 3.8502129}
  T_f: {North: 52.258941, Centre: 53.975172, South: 53.079232}
  Lambda: 2.123118e-08
  u_summer: 0.72973908
  u_autumn: {North: 0.016600486, Centre: 2.5e-13, South: 0.4172715}
