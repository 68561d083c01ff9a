"""One piece of voltage advice: a pickled snapshot on standard input, and the answer on output."""

import pickle
import sys

from agc.errors import NoSolution
from agc.model.advice import Advice
from agc.network.voltage_advice import advise

if __name__ == "__main__":
    answer: Advice | str
    try:
        answer = advise(pickle.load(sys.stdin.buffer))
    except NoSolution as error:
        answer = str(error)
    pickle.dump(answer, sys.stdout.buffer)
