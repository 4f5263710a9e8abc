format: 1
description: Yang's own protocol, which shuffles windows and so flatters the score.
based_on: finger-gestures
protocol:
  split: shuffled_windows
  max_folds: 5
  repeats: 10
