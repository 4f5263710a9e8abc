format: 1
description: Zhang's method, with the sEMG window chosen for this wearer by squared correlation.
based_on: ankle-moment
selection:
  window_ms: [40, 100, 200, 300, 400, 600, 800, 1000]
