format: 1
description: Yang's second model, a linear SVM.
based_on: finger-gestures
classifier:
  type: linear_svm
