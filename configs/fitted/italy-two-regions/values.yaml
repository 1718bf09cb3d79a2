# Fitted by metapop 0.1.0: metapop fit italy-two-regions -o italy-two-regions
parameters:
  beta_U1: {A: 0.50705553, B: 0.70134661}
  beta_U2: {A: 0.29845165, B: 0.4874337}
  beta_U3: {A: 0.10333185, B: 0.10208817}
  p_H1: {A: 0.76303384, B: 0.52887689}
  p_H2: {A: 0.7330929, B: 0.71454836}
  p_H3: {A: 0.49998366, B: 0.33803066}
  p_HR1: {A: 0.83673425, B: 0.9214098}
  p_HR2: {A: 0.69067011, B: 0.81507368}
  p_HR3: {A: 0.78323488, B: 0.83973531}
