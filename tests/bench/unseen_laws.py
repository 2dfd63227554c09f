"""What is learned of laws that the paper does not use: python -m tests.bench.unseen_laws"""

import warnings

import meec
from tests.meec.test_unseen_laws import LAWS, OUTSIDE, transfer

if __name__ == "__main__":
    warnings.simplefilter("ignore", meec.MeecWarning)
    for name in OUTSIDE | LAWS:
        model, error = transfer(name)
        print(f"{name:26} misfit {model.misfit:.2%}  other shape {error:.2%}  {model.describe()}", flush=True)
        for doubt in model.doubts:
            print("   ", doubt)
