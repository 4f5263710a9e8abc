format: 1
description: Zhang's second model, a 5-10-5 network trained by Levenberg-Marquardt.
based_on: ankle-moment
regressor:
  type: network
  hidden: [5, 10, 5]
  activation: tanh
  training: levenberg_marquardt
