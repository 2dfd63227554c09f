def reacting(examples, solutions, fitted, doubts, steps):
    return fitted, doubts
