"""One rolling plan: a pickled outset on standard input, and the answer on output."""

import os
import pickle
import sys

from agc.planning.rolling import replan

if __name__ == "__main__":
    if hasattr(os, "nice"):
        os.nice(5)  # The cycle comes first.
    # A solver's own lines must not land in the answer.
    with os.fdopen(os.dup(1), "wb") as out:
        os.dup2(2, 1)
        pickle.dump(replan(pickle.load(sys.stdin.buffer)), out)
