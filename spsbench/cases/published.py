"""What Jarret, Costa and Fageot (2024, arXiv:2403.05204) and their code, CompositeSpS, report."""

import pandas as pd

RATIO = 0.3
FACTORS = pd.Series({64: 45.4, 128: 32.1, 256: 22.7, 512: 21.2, 1024: 17.0})
MARGIN = 2 / 3  # of such a factor, which comes from another machine and version of Pyxu
# Of the one instance in the paper's Figure 1.
QUALITY = {"jaccard": 0.81, "smooth_error": 0.06}
